"""The released path of `inventory.packing`."""

from inventory.packing import (
    VERSION,
    encode_bundle,
    pack,
    pack_bundle,
    pack_limits,
    pack_rates,
    unpack,
    unpack_bundle,
    unpack_limits,
    unpack_rates,
)

__all__ = [
    "VERSION",
    "encode_bundle",
    "pack",
    "pack_bundle",
    "pack_limits",
    "pack_rates",
    "unpack",
    "unpack_bundle",
    "unpack_limits",
    "unpack_rates",
]
