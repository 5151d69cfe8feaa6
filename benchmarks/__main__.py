"""./run benchmark NAME [OPTIONS]"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

HELPERS = ("__main__", "yardstick", "odd_files", "town", "serving")

if __name__ == "__main__":
    names = [found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)]) if found.name not in HELPERS]
    if not sys.argv[1:] or sys.argv[1] not in names:
        sys.exit(f"usage: {__doc__}\nNames: {', '.join(names)}. See docs/benchmarks.md.")
    import_module(f"benchmarks.{sys.argv.pop(1)}").main()
