"""From a recommendation to the DSLAMs and back: what is in force, loading, verifying, and orders."""
