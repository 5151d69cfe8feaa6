import io
import random

import pytest

from benchmarks.odd_files import ODD_INPUTS, damaged_kmz, shuffled_parts
from dsm.errors import InputError
from dsm.geography.paths import joined
from inventory.importing import ImportRefused, PlantFile, import_plant
from inventory.measurements.attaching import attach_captures

HUGE = ("placemarks.kmz", "points.geojson", "cells report.csv")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in HUGE)) for name in ODD_INPUTS])
def test_the_refusal_names_the_cause(db, name):
    make, cause = ODD_INPUTS[name]
    with pytest.raises((ImportRefused, InputError), match=cause):
        if "report" in name:
            attach_captures([(name, io.BytesIO(make()))])
        else:
            import_plant([PlantFile(name, make())])


def test_an_archive_that_is_damaged_anywhere_is_refused(db):
    draw = random.Random(0)
    for _ in range(200):
        data = bytearray(damaged_kmz())
        data[draw.randrange(len(data))] = draw.randrange(256)
        with pytest.raises(ImportRefused):
            import_plant([PlantFile("a.kmz", bytes(data))])


def test_parts_that_are_shorter_than_the_gap_allowed_join_in_their_order():
    latitudes = [north for _, north in joined(shuffled_parts(300))]
    assert len(latitudes) == 301 and latitudes in (sorted(latitudes), sorted(latitudes, reverse=True))
