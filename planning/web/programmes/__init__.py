"""The pages of programmes and of planned work."""
