"""The dual methods, OSB and ISB, and the search for prices that they share."""
