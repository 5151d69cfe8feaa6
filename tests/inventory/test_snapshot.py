from datetime import UTC, datetime

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from dsm.channel.cables import builtin_cable_types
from dsm.channel.estimate import ToneEstimate
from dsm.channel.profiles import builtin_profiles
from dsm.errors import InputError
from inventory.library import add_missing_builtins
from inventory.models import CableType, ChannelEstimate, Line, Profile
from inventory.snapshot import load_office, office_ids


def test_routes_lead_away_from_the_office(plant, django_assert_num_queries):
    with django_assert_num_queries(19):
        bundle = load_office(plant["Zürich"].pk)
    assert [(pair.name, pair.route) for pair in bundle.pairs] == [
        ("0441", (("K1", 1), ("K2", 1), ("K3", 1))),
        ("0442", (("K2", 2),)),
    ]
    assert (bundle.cables["K2"].start, bundle.cables["K2"].end) == ("007", "Café")
    assert bundle.cable_types == {name: builtin_cable_types()[name] for name in ("TP1", "TP2")}
    assert bundle.profiles == {name: builtin_profiles()[name] for name in ("adsl", "vdsl2-17a")}


def test_only_offices_have_lines(plant):
    assert office_ids() == [plant["Zürich"].pk, plant["North"].pk]
    assert load_office(plant["007"].pk).pairs == load_office(10**9).pairs == ()


def test_line_without_a_route_is_not_dropped_silently(plant):
    Line.objects.filter(name="0442").update(end=plant["Zürich"])
    with pytest.raises(InputError, match="0442 has no route"):
        load_office(plant["Zürich"].pk)


def test_newest_estimate_counts(plant, capture):
    call_command("attach", "L3", capture)
    older = ChannelEstimate(line=Line.objects.get(name="L3"), measured_at=datetime(2020, 1, 1, tzinfo=UTC))
    older.tones = ToneEstimate.from_levels(np.full(256, -3.0))
    older.save()
    (pair,) = load_office(plant["North"].pk).pairs
    assert pair.estimate.hlog_db(np.array([100])) == [-30]
    assert bytes(ChannelEstimate.objects.first().capture) == capture.read_bytes()


def test_attach_explains_refusals(plant, capture, tmp_path):
    (tmp_path / "letter.txt").write_text("Dear customer")
    for line, file, cause in [("L9", capture, "no line"), ("L3", "absent", "No such"), ("L3", "letter.txt", "letter")]:
        with pytest.raises(CommandError, match=cause):
            call_command("attach", line, tmp_path / file)
    assert not ChannelEstimate.objects.exists()


def test_missing_builtins_are_added_and_edited_ones_kept(db):
    CableType.objects.filter(name="TP1").delete()
    adsl = Profile.objects.get(name="adsl")
    adsl.definition["bit_cap"] = 9
    adsl.save()
    add_missing_builtins()
    assert CableType.objects.get(name="TP1").struct() == builtin_cable_types()["TP1"]
    assert Profile.objects.get(name="adsl").struct().bit_cap == 9
