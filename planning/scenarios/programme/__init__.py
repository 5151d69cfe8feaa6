"""Programmes: projects and switch-offs, year by year."""
