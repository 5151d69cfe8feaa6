"""The network on a map."""
