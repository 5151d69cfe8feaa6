"""What building does to the customers: in money, draw by draw, and in the rates that can be promised."""

import msgspec

from dsm.tiers.gain import Gain

MeanGains = dict[str, tuple[float, float]]  # the means of a Gain's two parts


class Effect(msgspec.Struct, frozen=True, array_like=True):
    """Of one package on some studies, against the best that spectrum planning alone gives them."""

    gain: Gain = Gain()
    before_mbps: list[float] = []  # promised downstream, by line
    after_mbps: list[float] = []
    harmed_count: int = 0  # lines whose paid tier can no longer be promised
    changed_count: int = 0  # lines that the package's last project works on
    cable_m: dict[str, float] = {}  # the cables that fibre must follow
    bonded: list[str] = []
    # For a programme.
    gain_by_site: MeanGains = {}  # by the site that serves the lines
    once_off: MeanGains = {}  # what the site's own lines gain besides, by the neighbour whose lines have gone
    lines: list[tuple[str, str]] = []  # without a package: the name and the site of each line that has a rate above

    def __add__(self, other: "Effect") -> "Effect":
        return Effect(
            self.gain + other.gain,
            self.before_mbps + other.before_mbps,
            self.after_mbps + other.after_mbps,
            self.harmed_count + other.harmed_count,
            self.changed_count + other.changed_count,
            self.cable_m | other.cable_m,
            self.bonded + other.bonded,
            _summed(self.gain_by_site, other.gain_by_site),
            _summed(self.once_off, other.once_off),
            self.lines + other.lines,
        )

    def lifted_count(self, target_mbps: float) -> int:
        """Less those that fall below it."""
        return sum(mbps >= target_mbps for mbps in self.after_mbps) - sum(
            mbps >= target_mbps for mbps in self.before_mbps
        )


def _summed(one: MeanGains, other: MeanGains) -> MeanGains:
    both = {site: (one[site][0] + other[site][0], one[site][1] + other[site][1]) for site in one.keys() & other.keys()}
    return one | other | both
