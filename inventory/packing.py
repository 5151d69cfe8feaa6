"""The formats of binary fields. Each blob starts with its format's version."""

import zlib
from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np
from django.db import models

from dsm.channel.bundle import Bundle
from dsm.channel.limits import LineLimits
from dsm.units import Floats

Blob = bytes | memoryview
Record = TypeVar("Record")
VERSION = b"\x01"


class PackedField(models.BinaryField):
    """Takes only what starts with the version."""

    def get_prep_value(self, value: Any) -> Any:
        if value and bytes(value[:1]) != VERSION:
            raise ValueError(f"{self} was given bytes without a format version. Pack them with inventory.packing.")
        return super().get_prep_value(value)

    def deconstruct(self) -> Any:
        """To migrations it is a plain field, so that they can handle earlier formats."""
        name, _, arguments, options = super().deconstruct()
        return name, "django.db.models.BinaryField", arguments, options

    def clone(self) -> Any:
        return models.BinaryField(**self.deconstruct()[3])


def _body(blob: Blob) -> bytes:
    if bytes(blob[:1]) != VERSION:
        raise ValueError("this record was written by a later release of Copperplan")
    return bytes(blob[1:])


def encode_bundle(bundle: Bundle) -> bytes:
    """Equal bundles give equal bytes."""
    return msgspec.msgpack.encode(bundle, order="deterministic")


def pack(record: object) -> bytes:
    return VERSION + zlib.compress(msgspec.msgpack.encode(record))


def unpack(blob: Blob, shape: type[Record]) -> Record:
    return msgspec.msgpack.decode(zlib.decompress(_body(blob)), type=shape)


def pack_plain(record: object) -> bytes:
    """Uncompressed, for what is small or is rewritten for every line each night."""
    return VERSION + msgspec.msgpack.encode(record)


def unpack_plain(blob: Blob, shape: type[Record]) -> Record:
    return msgspec.msgpack.decode(_body(blob), type=shape)


def pack_bundle(bundle: Bundle) -> bytes:
    return VERSION + zlib.compress(encode_bundle(bundle))


def unpack_bundle(blob: Blob) -> Bundle:
    return unpack(blob, Bundle)


def pack_rates(rates_mbps: Floats) -> bytes:
    """Whole kbit/s, rounded down."""
    return VERSION + np.floor(np.asarray(rates_mbps) * 1000 + 1e-6).astype("<u4").tobytes()


def unpack_rates(blob: Blob) -> Floats:
    return np.frombuffer(_body(blob), "<u4") / 1000


def pack_limits(limits: Sequence[LineLimits]) -> bytes:
    return pack(list(limits))


def unpack_limits(blob: Blob) -> list[LineLimits]:
    return unpack(blob, list[LineLimits])


def unpack_port_limits(blob: Blob) -> tuple[LineLimits, LineLimits]:
    """One port's, down and up, from `pack_plain`."""
    return unpack_plain(blob, tuple[LineLimits, LineLimits])
