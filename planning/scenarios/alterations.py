"""Edits as a what-if stores them."""

import msgspec

from dsm.scenarios.edits import Edit


def decode(stored: object) -> list[Edit]:
    return msgspec.convert(stored, list[Edit])
