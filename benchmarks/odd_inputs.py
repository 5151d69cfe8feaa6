"""CPU time and memory until an odd or huge file is refused, against a command that reads a file of one row."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.odd_files import ODD_INPUTS

MANAGE = Path(__file__).resolve().parents[1] / "manage.py"


def write(path: Path) -> None:
    path.write_bytes(ODD_INPUTS[path.name][0]())


def cost(path: Path) -> tuple[float, float, str]:
    """CPU seconds, megabytes at the peak, and the last words."""
    command = ["attach"] if "report" in path.name else ["import", "--dry-run"]
    environment = os.environ | {"COPPERPLAN_HOME": str(path.parent / "home"), "DATABASE_URL": ""}
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([sys.executable, MANAGE, *command, path], env=environment, stdout=log, stderr=log)
        used = os.wait4(process.pid, 0)[2]
        log.seek(0)
        return used.ru_utime + used.ru_stime, used.ru_maxrss / 1000, log.read().decode()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (small := Path(folder) / "sites.csv").write_text("site,kind\nCO,co\n")
        paths = [Path(folder) / name for name in ODD_INPUTS]
        with ProcessPoolExecutor(1) as pool:  # a child's peak starts from its parent's
            list(pool.map(write, paths))
        cost(small)  # sets the database up
        base_s, base_mb, _ = cost(small)
        print(f"One row: {base_s:.1f} s, {base_mb:.0f} MB")
        for path in paths:
            seconds, megabytes, said = cost(path)
            outcome = "refused" if ODD_INPUTS[path.name][1] in said else said[-300:]
            print(f"{path.name:22} {seconds / base_s:5.1f} times {megabytes:5.0f} MB  {outcome}")
