"""From an approved plan to the DSLAMs and back: files, loading, verifying, withdrawing, and orders."""
