"""The judges that tests and benchmarks measure the product by. They share no code with it, and it never imports them.

`field` simulates a network that departs from its records, `cases` makes problem files, `referee` recomputes rates from
spectra, and `baseline` is the plain solver that is the unit of speed. `accountant` recomputes a programme's cash flow.
`plants` holds networks, and `faults` odd inputs.
"""

from pathlib import Path

FOLDER = Path(__file__).parent
