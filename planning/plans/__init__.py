"""Drafting and approving plans."""
