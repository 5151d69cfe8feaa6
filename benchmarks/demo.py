"""`demo` with nothing compiled yet: seconds to its address, to its first study, and to all of them."""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.serving import OFFERS
from benchmarks.town import Town
from benchmarks.yardstick import print_table

UNFINISHED = f"SELECT 1 FROM optimizer_job WHERE state IN ('queued', 'running') AND priority <= {OFFERS}"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        town, started_s = Town(Path(scratch)), time.perf_counter()
        environment = town.environment | {"NUMBA_CACHE_DIR": f"{scratch}/kernels"}
        with subprocess.Popen(town.command("demo", "--port", 0), env=environment, stdout=subprocess.PIPE) as demo:
            try:
                assert demo.stdout and b"http" in demo.stdout.readline()
                seconds = [time.perf_counter() - started_s]
                for is_there in (
                    lambda: town.query("SELECT 1 FROM planning_recommendation WHERE down_id IS NOT NULL"),
                    lambda: not town.query(UNFINISHED),
                ):
                    while not is_there():
                        time.sleep(0.2)
                    seconds.append(time.perf_counter() - started_s)
            finally:
                demo.terminate()
    print_table(
        "Seconds from a cold start", ["Address", "First study", "All offers"], [[round(each) for each in seconds]]
    )
