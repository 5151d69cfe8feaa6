"""What all benchmarks share: the yardstick's cases, referee and baseline, CPU timing, and tables."""

import importlib
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import ModuleType
from typing import TypeVar

import numpy as np

from dsm.problem import Problem
from dsm.units import Floats

Arrays = Mapping[str, np.ndarray]
Result = TypeVar("Result")


def module(name: str) -> ModuleType:
    """The yardstick's `cases`, `referee`, `baseline` or `field`."""
    return importlib.import_module(f"yardstick.{name}")


def load_case(name: str) -> Arrays:
    return module("cases").CASES[name]()


def as_problem(case: Arrays) -> Problem:
    """A fresh problem, for which nothing is cached yet. It shares the case's arrays."""
    gain, noise, mask, power = (case[name] for name in ("gain", "noise", "mask", "power"))
    scalars = (float(case[name]) for name in ("gap_db", "bit_cap", "tone_spacing", "symbol_rate"))
    return Problem(gain, noise, mask, power, case["frequency"], case["group"], *scalars)


def refereed_mbps(case: Arrays, psd_mw_hz: Floats, rate_bps: Floats, integer: bool = False) -> Floats:
    """The referee's rates for one point, (N,), or several, (Z, N). Raises if it refuses them."""
    result = {"psd": np.reshape(psd_mw_hz, (-1, *case["mask"].shape)), "rate": np.atleast_2d(rate_bps)}
    return module("referee").check(case, result, integer).reshape(np.shape(rate_bps))


def timed(job: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """The job's result and the least CPU seconds of its runs. Two or more runs leave out compilation."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = job()
        seconds.append(time.process_time() - started)
    return result, min(seconds)


def baseline_seconds(case: Arrays, repeats: int = 1) -> float:
    """CPU seconds of one baseline solve at equal weights: the unit of every speed figure."""
    scale = module("baseline").scale
    return timed(lambda: scale(case, np.ones(len(case["power"]))), repeats)[1]


def verdict(reached: bool) -> str:
    return "met" if reached else "MISSED"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table. Floats get five significant digits."""
    cells = [list(header), *([f"{x:.5g}" if isinstance(x, float) else str(x) for x in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |", flush=True)
