"""The admin's pages for the plant. Importing the modules registers them."""

from inventory.admin import (
    details,
    dslams,
    estimates,
    history,
    holds,
    library,
    lines,
    mappings,
    network,
    premises,
    transfer,
)

__all__ = [
    "details",
    "dslams",
    "estimates",
    "history",
    "holds",
    "library",
    "lines",
    "mappings",
    "network",
    "premises",
    "transfer",
]
