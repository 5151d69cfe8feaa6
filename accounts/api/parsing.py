"""JSON that every field and both databases can take."""

from collections.abc import Mapping
from typing import IO, Any

import msgspec
from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

_DEEPEST = 20
_LARGEST_INTEGER = 2**63 - 1


class StrictJSONParser(JSONParser):
    """Refuses JSON that a database could not store."""

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        try:
            # Unlike the standard library, msgspec refuses NaN, 1e999 and half a surrogate pair.
            data = msgspec.json.decode(stream.read().removeprefix(b"\xef\xbb\xbf"))
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            raise ParseError(f"The body must be JSON in UTF-8, with finite numbers: {error}") from None
        _check(data, "$", depth=0)
        return data


def _check(value: Any, place: str, depth: int) -> None:
    if depth > _DEEPEST:
        raise ParseError(f"The body is nested more than {_DEEPEST} deep.")
    if isinstance(value, str) and "\0" in value:
        raise ParseError(f"The text at {place} holds a NUL character. Remove it.")
    if isinstance(value, int) and abs(value) > _LARGEST_INTEGER:
        raise ParseError(f"The number at {place} is too large.")
    if isinstance(value, list):
        for index, item in enumerate(value):
            _check(item, f"{place}[{index}]", depth + 1)
    elif isinstance(value, dict):
        for key, item in value.items():
            _check(key, place, depth)
            _check(item, f"{place}.{key[:100]}", depth + 1)
