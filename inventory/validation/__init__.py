"""The rules that a plant must keep."""
