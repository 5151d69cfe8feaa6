"""Problem and result files: NumPy archives, never pickled. The formats are in docs/problem-files.md."""

import io
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from dsm.errors import InputError
from dsm.problem import Problem
from dsm.units import Floats

MOST_LINES = 2_000
MOST_TONES = 65_536
MOST_GAINS = 2**29  # 4 GiB in double precision: 360 lines on 4,096 tones

# The axes of each array: N lines, K tones.
_AXES = {
    "gain": "NNK",
    "noise": "NK",
    "mask": "NK",
    "power": "N",
    "frequency": "K",
    "group": "N",
    "gap_db": "",
    "bit_cap": "",
    "tone_spacing": "",
    "symbol_rate": "",
}
_MAY_BE_INFINITE = {"mask", "bit_cap"}
_ABOVE_ZERO = {"noise", "bit_cap", "tone_spacing", "symbol_rate"}
_WIDEST_GAP_DB = 100
_LONGEST_HEADER_BYTES = 10_000
# What zipfile and NumPy raise for damaged, encrypted or oddly compressed members.
_DAMAGE = (ValueError, EOFError, RuntimeError, SyntaxError, tokenize.TokenError, zipfile.BadZipFile, zlib.error)

Shape = tuple[int, ...]


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file. All shapes are checked before any array is loaded."""
    try:
        with zipfile.ZipFile(path) as archive:
            _check_shapes(_read_shapes(archive))
            arrays = {name: _read_array(archive, name) for name in _AXES}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except _DAMAGE:
        raise InputError(f"{path} is not an .npz archive, or it is damaged.") from None
    return Problem(
        gain=arrays["gain"],
        noise_mw_hz=arrays["noise"],
        mask_mw_hz=arrays["mask"],
        power_mw=arrays["power"],
        frequency_hz=arrays["frequency"],
        group=np.unique(arrays["group"], return_inverse=True)[1],
        gap_db=arrays["gap_db"].item(),
        bit_cap=arrays["bit_cap"].item(),
        tone_spacing_hz=arrays["tone_spacing"].item(),
        symbol_rate_hz=arrays["symbol_rate"].item(),
    )


def write_problem(path: str | os.PathLike[str], problem: Problem) -> None:
    """Write a problem file. An earlier file is replaced only once the new one is whole."""
    arrays: dict[str, ArrayLike] = {
        "gain": problem.gain,
        "noise": problem.noise_mw_hz,
        "mask": problem.mask_mw_hz,
        "power": problem.power_mw,
        "frequency": problem.frequency_hz,
        "group": problem.group,
        "gap_db": problem.gap_db,
        "bit_cap": problem.bit_cap,
        "tone_spacing": problem.tone_spacing_hz,
        "symbol_rate": problem.symbol_rate_hz,
    }
    _write(Path(path), arrays)


def write_result(path: str | os.PathLike[str], psd: ArrayLike, rate: ArrayLike, **extra: ArrayLike) -> None:
    """Write Z points: `psd` is (Z, N, K) in mW/Hz and `rate` (Z, N) in bit/s."""
    _write(Path(path), {"psd": psd, "rate": rate, **extra})


def check_result_path(path: str | os.PathLike[str], problem_path: str | os.PathLike[str]) -> None:
    """Refuse, before the work is done, a result path that cannot be written or would replace the problem."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.exists() and Path(problem_path).exists() and path.samefile(problem_path):
        raise InputError(f"{path} is the problem file. Choose another name for the result.")


def _write(path: Path, arrays: Mapping[str, Any]) -> None:
    """Replace a file only once the new one is whole. Devices and pipes are written as they are."""
    try:
        if path.exists() and not path.is_file():
            _save(path, arrays)
            return
        target = path.resolve()
        draft = target.with_name(f".{os.urandom(8).hex()}.part")
        try:
            _save(draft, arrays)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _save(path: Path, arrays: Mapping[str, Any]) -> None:
    # Given a name rather than an open file, NumPy would add ".npz" to it.
    with path.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _read_shapes(archive: zipfile.ZipFile) -> dict[str, Shape]:
    members = set(archive.namelist())
    if missing := [name for name in _AXES if f"{name}.npy" not in members]:
        raise InputError(f"missing arrays: {', '.join(missing)}.")
    return {name: _read_shape(archive, name) for name in _AXES}


def _read_shape(archive: zipfile.ZipFile, name: str) -> Shape:
    try:
        with archive.open(f"{name}.npy") as member:
            # NumPy reads as long a header as the file claims before it applies its own limit.
            head = io.BytesIO(member.read(_LONGEST_HEADER_BYTES))
        read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(head)
    except _DAMAGE:
        raise InputError(f"'{name}' is damaged, or is not a NumPy array.") from None
    if dtype.hasobject:
        raise InputError(f"'{name}' holds pickled objects, which are never loaded. Save it as an array of numbers.")
    if dtype.kind not in "fiu":
        raise InputError(f"'{name}' must hold real numbers, not {dtype.name}.")
    if math.prod(shape) > MOST_GAINS:
        raise InputError(f"'{name}' is too large: shape {shape} has over {MOST_GAINS:,} values.")
    if math.prod(shape) * dtype.itemsize > archive.getinfo(f"{name}.npy").file_size - head.tell():
        raise InputError(f"'{name}' is cut short: it holds less than its shape {shape} needs.")
    return shape


def _check_shapes(shapes: Mapping[str, Shape]) -> None:
    gain = shapes["gain"]
    if len(gain) != 3 or gain[0] != gain[1] or min(gain) < 1:
        raise InputError(f"'gain' has shape {gain}; expected (lines, lines, tones), with at least one of each.")
    lines, _, tones = gain
    if lines > MOST_LINES or tones > MOST_TONES:
        raise InputError(f"'gain' is too large: shape {gain} has over {MOST_LINES:,} lines or {MOST_TONES:,} tones.")
    for name, axes in _AXES.items():
        expected = tuple(lines if axis == "N" else tones for axis in axes)
        if not axes and set(shapes[name]) - {1}:
            raise InputError(f"'{name}' has shape {shapes[name]}; expected a single number.")
        if axes and shapes[name] != expected:
            raise InputError(f"'{name}' has shape {shapes[name]}; {lines} lines on {tones} tones need {expected}.")


def _read_array(archive: zipfile.ZipFile, name: str) -> Floats:
    try:
        with archive.open(f"{name}.npy") as member:
            values = np.asarray(npy.read_array(member, allow_pickle=False), dtype=float, order="C")
    except _DAMAGE:
        raise InputError(f"'{name}' is damaged.") from None
    except MemoryError:
        raise InputError(f"'{name}' is too large for this machine's memory.") from None
    _check_values(name, values)
    return values


def _check_values(name: str, values: Floats) -> None:
    # The extremes tell all, and need no second array the size of the gains.
    lowest, highest = values.min(), values.max()
    if np.isnan(lowest):
        raise InputError(f"'{name}' holds NaN{_position(values, values.argmin())}.")
    if highest == np.inf and name not in _MAY_BE_INFINITE:
        raise InputError(f"'{name}' is infinite{_position(values, values.argmax())}.")
    if name == "gap_db":
        if abs(lowest) > _WIDEST_GAP_DB:
            raise InputError(f"'gap_db' is {lowest:g}; it must be within ±{_WIDEST_GAP_DB} dB.")
    elif lowest < 0:
        hint = " Give it in linear units, not in dB." if name in ("gain", "noise", "mask", "power") else ""
        raise InputError(f"'{name}' is negative ({lowest:g}){_position(values, values.argmin())}.{hint}")
    if lowest == 0 and name in _ABOVE_ZERO:
        raise InputError(f"'{name}' is 0{_position(values, values.argmin())}; it must be above 0.")
    if name == "group" and (values != np.floor(values)).any():
        raise InputError("'group' must hold whole numbers.")


def _position(values: Floats, flat_index: np.intp) -> str:
    return f" at {[int(index) for index in np.unravel_index(flat_index, values.shape)]}" if values.ndim else ""
