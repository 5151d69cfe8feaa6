"""What can be sold at an address that has no line yet."""
