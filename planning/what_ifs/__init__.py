"""Changes that are tried on a copy of one study."""
