"""A study's offers as planners choose between them, and policies that choose for many studies at once."""
