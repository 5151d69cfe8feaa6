"""Each line's stability, and the rollbacks and remedies that follow from it."""
