"""Aiming at rates, and choosing which line is given which."""
