"""Edits of the plant, and the one way to try them, with or without another catalogue."""
