"""Keeping lines stable: how each fares, the steps toward a plan, rollbacks and remedies."""
