"""What each line can be sold, and how far that can be trusted."""
