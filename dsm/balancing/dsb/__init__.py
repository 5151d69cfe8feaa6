"""Distributed spectrum balancing, the default solver."""
