import itertools

import pytest

from dsm.geography.paths import distance_m
from inventory.models import Line, Site, Tier
from planning.web.maps import layers
from tests.planning.cabinet import qualified
from tests.planning.investment.conftest import work_out

EVERYWHERE = "-180,-90,180,90"


def streets_of(client, box=EVERYWHERE, **query):
    return client.get("/map/streets.json", {"box": box} | query).json()


def labels(client, colour):
    legend = client.get("/map/sites.json", {"colour": colour}).json()["legend"]
    return {name: legend[shade][0] for name, _, _, shade, _ in streets_of(client, colour=colour)["lines"]}


def test_lines_have_the_colours_of_their_figures_while_these_are_current(streets, viewer):
    assert labels(viewer, "tier") == {name: row.today_tier for name, row in qualified().items()}
    assert (
        set(labels(viewer, "rollout").values()) == {"No plan in force"}
        and labels(viewer, "gain").keys() == qualified().keys()
    )
    Line.objects.filter(name="f0").update(tier=Tier.objects.get(name="Top"))
    work_out()
    assert {name for name, label in labels(viewer, "fault").items() if label != "Sound"} == {"f0"}
    data = viewer.get("/map/sites.json?colour=fault").json()
    assert {name: (point, shade, count) for name, _, point, _, shade, count in data["sites"]} == {
        "CO": ([52, -1], 0, 2),
        "RT": ([52.015, -1], 1, 9),
    }
    Line.objects.filter(name="f0").update(drop_m=300)
    assert [name for name, label in labels(viewer, "tier").items() if label.endswith("awaiting new rates")] == ["f0"]


def test_streets_come_only_for_a_view_that_holds_few(streets, viewer, monkeypatch):
    assert {cable[0]: cable[-1] for cable in streets_of(viewer)["cables"]} == {"Lane": 11, "Road": 6}
    assert not streets_of(viewer, "10,10,11,11")["lines"]
    monkeypatch.setattr(layers, "MOST_LINES", 5)
    assert streets_of(viewer) == {} and len(streets_of(viewer, "-1.1,52.01,-0.9,52.1")["lines"]) == 11
    assert viewer.get("/map/streets.json?box=north").status_code == 400


def test_without_coordinates_the_tree_has_the_cables_lengths(streets, viewer):
    Site.objects.update(latitude=None, longitude=None)
    assert "Schematic map" in viewer.get("/map/").text
    data = streets_of(viewer)
    for _, _, path, length_m, *_ in data["cables"]:
        assert distance_m(path[0][::-1], path[1][::-1]) == pytest.approx(length_m, rel=0.01)
    assert all(one[-1] != other[-1] for one, other in itertools.combinations(data["lines"], 2))
