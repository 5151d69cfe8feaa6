"""From the search for a plan to its approval."""
