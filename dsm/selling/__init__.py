"""What can be sold, with settings that ports accept: offers, the greatest revenue, and direct questions."""
