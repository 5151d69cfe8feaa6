"""The pairs that a bundle's binders have left, by the records."""

from collections import Counter
from collections.abc import Sequence

from dsm.channel.bundle import Bundle, Hop


class SparePairs:
    """A binder has what its cable's binder size leaves. One that is unknown has none that can be counted on."""

    def __init__(self, bundle: Bundle) -> None:
        self._cables = bundle.cables
        self._taken = Counter(hop for pair in (*bundle.pairs, *bundle.outsiders) for hop in pair.route)

    def along(self, route: Sequence[Hop]) -> bool:
        return all(self._left_in(*hop) > 0 for hop in route)

    def take(self, route: Sequence[Hop]) -> bool:
        """Whether there was one."""
        if is_free := self.along(route):
            self._taken.update(route)
        return is_free

    def _left_in(self, name: str, binder: int) -> int:
        cable = self._cables[name]
        aliens = sum(alien.count for alien in cable.aliens if alien.binder in (None, binder))
        return cable.binder_size - self._taken[name, binder] - aliens if binder >= 0 else 0
