"""Power back-off by a fixed rule."""
