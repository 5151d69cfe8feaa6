"""All the faults under an office, and which lines have recovered. The same reports always give the same answer."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsm.channel.bundle import Bundle
from dsm.faults.captures import read_capture
from dsm.faults.copper import CopperSearch
from dsm.faults.findings import Finding, Kind, Sign
from dsm.faults.harm import Harm, kept_under
from dsm.faults.nights import LinePast, Nights
from dsm.faults.noise import NoiseSearch
from dsm.faults.outages import OutageSearch
from dsm.faults.tree import Tree
from dsm.units import Floats


class Search:
    """`pasts` go with the bundle's lines, of which there must be some."""

    def __init__(self, bundle: Bundle, pasts: Sequence[LinePast], utc_offset_s: float = 0) -> None:
        self._tree = tree = Tree(bundle)
        self._nights = Nights(pasts, [bundle.profiles[pair.profile] for pair in bundle.pairs], utc_offset_s)
        self._harm = Harm(tree, self._nights)
        self._copper = copper = CopperSearch(self._harm)
        noise, outages = NoiseSearch(copper), OutageSearch(self._harm)
        self._recovery = {Sign.LOSS: copper.moves.recovery, Sign.ERRORS: noise.recovery}
        self._recovery[Sign.RATE] = np.maximum(noise.recovery, outages.recovery)
        self._is_better = {Sign.LOSS: copper.moves.spells.end >= 0}
        self._is_better[Sign.RATE] = self._is_better[Sign.ERRORS] = noise.spells.end >= 0
        self._position = {name: line for line, name in enumerate(tree.names)}
        self.findings: list[Finding] = [
            each._replace(confidence=round(float(each.confidence), 2))
            for each in self._with_captures([*copper.findings, *outages.findings, *noise.findings])
        ]

    def repaired_s(self, names: Sequence[str], sign: Sign, since_s: float) -> float | None:
        """The time of the first report by which most of these lines had recovered from what began then."""
        lines = [self._position[name] for name in names if name in self._position]
        recovery, times_s = self._recovery.get(sign, self._recovery[Sign.LOSS]), []
        for line in lines:
            moments_s = [self._nights.time_s[line, recovery[line]]] if recovery[line] >= 0 else []
            moments_s += [self._nights.pasts[line].captured_s] if sign == Sign.HLOG else []
            times_s += [float(moment_s) for moment_s in moments_s if moment_s > since_s][:1]
        # Errors come and go by chance, and attenuation does not.
        is_most = 2 * len(times_s) >= len(lines) + (sign != Sign.LOSS)
        return sorted(times_s)[(len(times_s) - 1) // 2] if times_s and is_most else None

    def is_mending(self, names: Sequence[str], sign: Sign) -> bool:
        """Whether most of these lines have had a good night, but too few yet to call that a repair."""
        lines = [self._position[name] for name in names if name in self._position]
        if not lines or sign not in self._is_better:
            return False
        is_better, has_recovered = self._is_better[sign][lines], self._recovery[sign][lines] >= 0
        return bool(2 * is_better.sum() >= len(lines) and (is_better & ~has_recovered).any())

    def latest_mbps(self, name: str) -> Floats:
        """Down and up."""
        return self._harm.latest_mbps[self._position[name]]

    def _with_captures(self, findings: list[Finding]) -> Iterator[Finding]:
        """A capture names a fault that the reports left open, and gives a tap its length."""
        tree, nights = self._tree, self._nights
        alone = {each.at: each for each in findings if len(each.lines) == 1 and each.kind != Kind.WET_CABLE}
        shared = [each for each in findings if alone.get(each.at) is not each]
        is_noisy = {hurt.line for each in shared if each.kind == Kind.NOISE_SOURCE for hurt in each.lines}
        for line, (pair, past) in enumerate(zip(tree.pairs, nights.pasts, strict=True)):
            if not (seen := read_capture(tree.bundle, pair, tree.length_m[line]) if pair.estimate else None):
                continue
            if self.repaired_s([pair.name], Sign.LOSS, past.captured_s):
                continue
            said = {"kind": seen.kind, "confidence": seen.confidence, "evidence": seen.evidence, "sign": Sign.HLOG}
            if known := alone.get(pair.name):
                is_vague = known.kind in (Kind.UNKNOWN, Kind.BRIDGED_TAP) and seen.kind != Kind.HOME_NOISE
                if is_vague and (known.is_old or past.captured_s >= known.since_s):
                    alone[pair.name] = known._replace(**said)  # type: ignore[arg-type]
            elif not (seen.kind == Kind.HOME_NOISE and pair.name in is_noisy) and (estimate := pair.estimate):
                payload = tree.bundle.profiles[pair.profile].payload_mbps
                own_mbps = np.array([payload(mbps or np.nan) for mbps in (estimate.down_mbps, estimate.up_mbps)])
                mbps = np.where(np.isnan(self._harm.latest_mbps[line]), own_mbps, self._harm.latest_mbps[line])
                hurt = self._harm.hurt(line, mbps, mbps / kept_under(np.full(2, seen.added_db)), 0)
                alone[pair.name] = Finding(at=pair.name, since_s=past.captured_s, lines=[hurt], is_old=True, **said)  # type: ignore[arg-type]
        yield from shared
        yield from alone.values()
