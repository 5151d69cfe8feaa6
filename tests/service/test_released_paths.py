"""What a release's manual named, its packages exported, or those names take or return, imports as it did then."""

from pathlib import Path
from pkgutil import resolve_name

import pytest

RELEASED = Path(__file__).with_name("released_paths.txt").read_text().split()


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_path_still_imports(path):
    resolve_name(path)


def test_a_released_tier_still_has_four_parts():
    from dsm.selling.catalogue import Catalogue, Tier

    catalogue = Catalogue([Tier("Fast", 40, 5, 30), Tier("Base", 16, 1, 20)])
    assert [price for _, _, _, price in catalogue.tiers] == [20, 30] and catalogue.best(20, 2) == 0
