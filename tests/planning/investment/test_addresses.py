import pytest
from django.core.management import call_command

from inventory.models import Line
from tests.boroughs import as_csv, field_of
from tests.planning.cabinet import qualified
from tests.planning.investment.conftest import work_out
from tests.plants import ONE_CHANNEL, import_tables
from yardstick.field import Field

WAYS = ("down", "up")


def check(client, **query):
    return client.get("/api/addresses/check/", query)


@pytest.mark.parametrize("setting", ["static", "approved", "one channel"])
def test_the_answer_is_what_the_line_gets_once_it_is_added(streets, viewer, tmp_path, setting):
    if setting == "approved":
        call_command("plan", "approve", "--all")
    if setting == "one channel":
        import_tables(tmp_path / "coupling", ONE_CHANNEL)
    work_out()
    answer = check(viewer, joint="Near", drop_m=60).json()
    assert Line.objects.count() == 11 and (answer["port"], answer["length_m"], answer["has_spare_pair"]) == (
        "RT",
        310,
        True,
    )
    import_tables(tmp_path / "new", {"lines": "line,port,end,binder,drop_m,profile\nnew,RT,Near,1,60,vdsl2-17a-upbo\n"})
    work_out()
    kind, row = "planned" if setting == "approved" else "static", qualified()["new"]
    assert answer["expected_down_mbps"] == pytest.approx(getattr(row, f"expected_{kind}_down_mbps"), rel=0.05)
    assert answer["promised_down_mbps"] == pytest.approx(getattr(row, f"{kind}_down_mbps"), rel=0.15)
    sold = [each for each in answer["tiers"] if each["can_be_sold"]]
    assert answer["tier"] == sold[-1]["tier"] and 0 < len(sold) < 4
    if setting != "one channel":
        assert answer["confidence"] >= 0.97 > answer["tiers"][len(sold)]["confidence"]


def test_a_point_takes_the_nearest_joint(streets, viewer):
    answer = check(viewer, latitude=52.0249, longitude=-1.001).json()
    assert (answer["joint"], answer["drop_m"]) == ("<b>Far</b>", 155)
    assert "&lt;b&gt;Far" in viewer.get("/address/?latitude=52.0249&longitude=-1.001").text
    for query, cause in (
        ({"latitude": 10, "longitude": 10}, "No joint lies within"),
        ({"latitude": 52}, "Give either"),
        ({"joint": "Nowhere"}, "There is no site"),
        ({"joint": "Near", "drop_m": "nan"}, "rop_m"),
    ):
        assert check(viewer, **query).status_code == 400 and cause in check(viewer, **query).text
        assert cause in viewer.get("/address/", query).text


def test_new_addresses_on_the_field_get_their_tiers(live_db, viewer, tmp_path):
    field = field_of(tmp_path, 1, 3, seed=5)
    import_tables(tmp_path, {})
    held, errors = [], []
    for like in {line["end"]: line for line in field.lines if line["port"] == "RT1"}.values():
        answer = check(viewer, joint=like["end"], drop_m=30).json()
        (tmp_path / "lines.csv").write_bytes(as_csv([*field.lines, like | {"line": f"at {like['end']}", "drop_m": 30}]))
        true = Field(tmp_path, field.conditions).payload_mbps()[f"at {like['end']}"]
        carried = [
            tier for tier in field.tiers if field.carries(tier, [answer[f"promised_{way}_mbps"] for way in WAYS])
        ]
        held.append(all(field.carries(tier, true) for tier in carried))
        assert bool(answer["tier"]) == answer["has_spare_pair"]
        errors.append(abs(answer["expected_down_mbps"] / true[0] - 1))
    assert len(held) > 8 and held.count(False) <= 1 and sorted(errors)[len(errors) // 2] < 0.12
