import csv
import io
from collections import Counter

import numpy as np

from dsm.plausible.channels import held_mbps
from dsm.scenarios.edits import AddTerminal, MoveLines, apply, sites_along
from dsm.scenarios.trial import Trial
from inventory.measurements.attaching import attach_captures
from planning.scenarios.trying import trial_terms
from tests.boroughs import as_csv, field_of
from tests.plants import import_tables, study_of
from yardstick.field import Field


def build(folder, cable, moved, esel_db):
    """A terminal named New, halfway along the cable."""
    tables = {
        name: list(csv.DictReader(io.StringIO((folder / f"{name}.csv").read_text())))
        for name in ("sites", "cables", "lines", "assignments")
    }
    far_name = f"{cable.name} far"
    tables["sites"].append(
        dict.fromkeys(tables["sites"][0], "") | {"site": "New", "kind": "rt", "dpbo_esel_db": esel_db}
    )
    near = next(row for row in tables["cables"] if row["cable"] == cable.name)
    tables["cables"].append(near | {"cable": far_name, "from": "New", "length_m": cable.length_m / 2})
    near |= {"to": "New", "length_m": cable.length_m / 2}
    tables["assignments"] += [row | {"cable": far_name} for row in tables["assignments"] if row["cable"] == cable.name]
    for row in tables["lines"]:
        row |= {"port": "New", "vectoring_group": ""} if row["line"] in moved else {}
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_bytes(as_csv(rows))


def test_a_new_terminal_is_rated_with_what_the_reports_have_taught(live_db, tmp_path, settings):
    settings.ROOM, settings.REGION_POINTS, settings.REGION_RUNS = 0, 2, 2
    field = field_of(tmp_path, 1, 3, seed=3)
    import_tables(tmp_path, {})
    attach_captures([("night.csv", io.BytesIO(as_csv(field.report())))])
    study = study_of(next(line["line"] for line in field.lines if line["port"] == "RT1"))
    bundle = study.bundle
    own = [pair for pair in bundle.pairs if pair.port == "RT1"]
    passing = Counter(name for pair in own for name, _ in pair.route)
    cable = bundle.cables[min(passing, key=lambda name: abs(passing[name] - len(own) / 3))]
    moved = tuple(pair.name for pair in own if cable.end in sites_along(bundle, pair))
    edits = [AddTerminal("New", cable.name, cable.length_m / 2), MoveLines(moved, "New")]
    outcome = Trial(**trial_terms(study)).after(apply(bundle, edits))

    build(tmp_path, cable, moved, apply(bundle, edits).dpbo["New"].esel_db)
    true = Field(tmp_path, field.conditions).payload_mbps([])
    shares = held_mbps(outcome.static_mbps[0], bundle.confidence) / [true[name][0] for name in outcome.names]
    assert np.mean(shares <= 1) >= 0.98
    assert np.median(shares[np.isin(outcome.names, moved)]) > 0.9  # from records alone it is under 0.8
