"""A study's candidates: the searches for them, how they compare, and policies that choose for many studies."""
