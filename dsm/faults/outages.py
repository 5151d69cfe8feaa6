"""Lines that fall silent together. One alone is a modem that is off."""

from collections.abc import Iterator

import numpy as np

from dsm.faults.findings import Finding, Kind, Sign, counted
from dsm.faults.harm import Harm, typical_night
from dsm.faults.series import Spells

FEWEST_LINES, USUALLY_ON, SILENT_SHARE = 3, 0.8, 0.9


class OutageSearch:
    def __init__(self, harm: Harm) -> None:
        self.harm, nights = harm, harm.nights
        self.spells = Spells.of(nights.is_off, nights.is_off | nights.is_on, 1, 1)
        self.recovery = np.where(self.spells.bad_count > 1, self.spells.ended, -1)
        self.findings = list(self._find())

    def _find(self) -> Iterator[Finding]:
        tree, nights, spells = self.harm.tree, self.harm.nights, self.spells
        before = ~spells.is_on[:, None] | (nights.columns < spells.start[:, None])
        on, off = ((each & before).sum(axis=1) for each in (nights.is_on, nights.is_off))
        is_steady = (on > 1) & (on >= USUALLY_ON * (on + off))
        is_silent = is_steady & spells.is_on & (spells.bad_count > 1)
        for lines in tree.by_port:  # or the DSLAM is down, which its own alarms tell
            is_silent[lines] &= (is_steady & ~spells.is_on)[lines].any()
        silent, steady = tree.passing @ is_silent.astype(float), tree.passing @ is_steady.astype(float)
        is_cut = (silent >= FEWEST_LINES) & (silent >= SILENT_SHARE * steady)
        for at in sorted(np.flatnonzero(is_cut), key=lambda at: (-silent[at], -at)):
            name = tree.cables[at].name
            lines = tree.lines_through[name]
            if (shown := lines[is_silent[lines]]).size < FEWEST_LINES:
                continue
            onset, is_silent[lines] = typical_night(spells.start[shown]), False
            hurts = [self.harm.hurt(line, np.zeros(2), self.harm.latest_mbps[line], onset) for line in shown]
            hurts = [hurt._replace(trouble=1.0) for hurt in hurts]
            evidence = f"{counted(shown.size, 'line')} through {name} lost sync together and have not come back."
            since_s = nights.moment_s(shown, onset)
            yield Finding(Kind.UNKNOWN, hurts[0].line, since_s, 0.8, evidence, hurts, Sign.RATE, section=(name,))
