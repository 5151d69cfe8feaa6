"""What each port is meant to have, and the change sets that take it there."""
