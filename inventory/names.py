"""Finds a record by a name as people write it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from dsm.sheets.grid import Unreadable
from inventory.validation.checks import some_of

_MOST_CHOICES = 200
_MOST_HINTED_NAMES = 50_000  # looking for a near match is slow, so each column has a budget


def loosely(name: str) -> str:
    """Without case and spacing. Other punctuation counts: 1-12 is not 11-2."""
    return re.sub(
        r"[\s_]+|(?<!\d)-|-(?!\d)",
        "",
        unicodedata.normalize("NFKC", name).casefold().replace(",", ".").replace("–", "-"),
    )


def port_key(port: str) -> str:
    """The same for a port however a screen, a MIB or a record spells it.

    >>> {port_key(text) for text in ("1/1/2", "vdsl 1/1/02", "1-1-v2")}
    {'1/1/2'}
    """
    numbers = re.findall(r"\d{1,9}", re.sub(r"(?i)[avx]dsl2?\+?", "", port))
    return "/".join(str(int(number)) for number in numbers) or loosely(port)


class Names:
    """The records that a column may refer to."""

    def __init__(self, noun: str, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self.noun = noun
        self.names = set(names)
        self._hint_budget = _MOST_HINTED_NAMES
        self._loose: dict[str, set[str]] = defaultdict(set)
        for name in self.names:
            self._loose[loosely(name)].add(name)
        for alias, name in (aliases or {}).items():
            if name in self.names:
                self._loose.setdefault(loosely(alias), {name})

    @property
    def choices(self) -> list[str]:
        """To pick from, unless there are too many."""
        return sorted(self.names) if len(self.names) <= _MOST_CHOICES else []

    def find(self, text: str, preferred: Iterable[str] = (), otherwise: str | None = None) -> str:
        """`preferred` and `otherwise` are other words for it, tried before and after the text itself."""
        for word in (*preferred, text, otherwise):
            if word in self.names:
                return word
            if word and len(matches := self._loose.get(loosely(word), ())) == 1:
                return min(matches)
        if alike := sorted(self._loose.get(loosely(text), ())):
            raise Unreadable(f'"{text}" could be the {self.noun} {" or ".join(alike)}. Spell it exactly.')
        raise Unreadable(f'There is no {self.noun} "{text[:100]}". {self._remedy(text[:100])}')

    def _remedy(self, text: str) -> str:
        if self.noun not in ("site", "cable", "line") and self.names:
            return f"Use one of: {some_of(sorted(self.names), shown=20)}."
        self._hint_budget -= len(self.names)
        close = get_close_matches(text, self.names, n=1, cutoff=0.7) if self._hint_budget > 0 else []
        advice = f'correct the name (the nearest is "{close[0]}")' if close else "correct the name"
        return f"Add it to the {self.noun.replace(' ', '_')}s table, or {advice}."
