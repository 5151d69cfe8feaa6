"""The format of stored records. Each blob starts with its version."""

import zlib
from typing import TypeVar

import msgspec

Record = TypeVar("Record")
VERSION = b"\x01"


def pack(record: object) -> bytes:
    return VERSION + zlib.compress(msgspec.msgpack.encode(record))


def unpack(blob: bytes | memoryview, shape: type[Record]) -> Record:
    if bytes(blob[:1]) != VERSION:
        raise ValueError("this record was written by a later release of Copperplan")
    return msgspec.msgpack.decode(zlib.decompress(bytes(blob[1:])), type=shape)
