import numpy as np

from inventory.importing import import_plant
from inventory.models import Tier
from optimizer.models import Job, Study
from planning.models import Qualification
from tests.plants import work_queue
from yardstick.plants.town import write_town


def test_on_a_town_every_promised_tier_is_carried_and_more_is_sold(one_channel, yardstick, tmp_path):
    write_town(tmp_path, 75, seed=11)
    import_plant([tmp_path])
    work_queue(Job.Priority.FIRST_POINTS)
    tiers, rows = Tier.objects.in_bulk(field_name="name"), Qualification.objects.in_bulk(field_name="line_name")
    assert len(rows) == 75
    for study in Study.objects.all():
        for direction in ("down", "up"):
            equipment = study.equipment(direction)
            problem = equipment.problem
            case = {
                "gain": problem.gain,
                "noise": problem.noise_mw_hz,
                "gap_db": 12.75,
                "bit_cap": 15,
                "symbol_rate": 4000,
            }
            sent = equipment.sent_mw_hz(getattr(study.recommendation, direction).limits)
            carried_mbps = equipment.net_mbps(yardstick.referee.line_rates(case, sent, integer=True))
            needed_mbps = [getattr(tiers[rows[name].tier], f"{direction}_mbps") for name in study.line_names]
            assert (carried_mbps >= np.array(needed_mbps)).all()
    planned, static = (
        sum(tiers[getattr(row, side)].price for row in rows.values() if getattr(row, side))
        for side in ("tier", "static_tier")
    )
    assert planned > static
    assert all(row.keeps_present_tier for row in rows.values())
