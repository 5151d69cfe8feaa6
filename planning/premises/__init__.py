"""What can be sold at every home passed."""
