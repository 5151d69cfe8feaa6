"""Building work on the copper: what each project would gain and cost, and the best set for a budget."""
