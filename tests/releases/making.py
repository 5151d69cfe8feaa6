"""Makes a release's stored-data fixture. From the checkout, with a version that has none yet:

COPPERPLAN_HOME=$(mktemp -d) ./run shell -c 'from tests.releases.making import make; make("0.3.0")'
"""

import io
import json
import tempfile
from pathlib import Path

from django.conf import settings
from django.core.management import call_command

from accounts.models import issue_token
from accounts.roles import Role
from dsm.investment.costs import EXAMPLE_COSTS
from inventory.measurements.attaching import attach_captures
from inventory.models import Cable, Line, Profile, Tier
from optimizer import nightly, sync
from optimizer.results import current_results
from planning.base.market import load_catalogue
from planning.models import CatalogueScenario, Scenario
from planning.offers import asking
from planning.offers.candidates import Candidates
from planning.plans import drafting
from planning.rollout import orders
from planning.scenarios import alterations, catalogues, what_if
from planning.scenarios.investment import scenarios
from tests.cast import user_with
from tests.plants import VILLAGE, import_tables, study_of, work_queue
from tests.releases.reading import everything

PLANT = VILLAGE | {
    "sites": "site,kind,dpbo_esel_db\nCO,co,\nRT,rt,20\nEast,joint,\nWest,joint,\n",
    "vectoring_groups": "vectoring_group,site,residual_db\nV,RT,-25\n",
    "lines": (
        "line,port,end,binder,drop_m,profile,tier,vectoring_group,status,address\n"
        "far,CO,East,1,20,adsl2plus,Slow,,active,1 Straße\nnear,RT,East,1,20,vdsl2-17a,Slow,V,active,\n"
        "next,RT,East,1,90,vdsl2-17a-upbo,,V,planned,\nw1,CO,West,2,10,adsl,Slow,,active,\n"
        "w2,CO,West,3,300,adsl,Slow,,active,\ngone,CO,West,2,5,adsl,,,ceased,\n"
    ),
    "assignments": "line,cable,binder\nw2,Westward,2\n",
    "taps": "line,site,tap_length_m\nw1,,40\n",
    "aliens": "cable,alien_kind,binder,count\nWestward,isdn,2,3\n",
    "coupling_settings": "office,coupling\nCO,measured\n",
    "couplings": "victim,disturber,offset_db\nw1,w2,-7.5\n",
}

SECOND_OFFICE = {
    "sites": "site,kind,latitude,longitude\nTown,co,52,-1\nCabinet,rt,52.01,-1\nLane,joint,52.013,-1\n",
    "cables": "cable,from,to,length_m,type,geometry\nMain,Town,Cabinet,1200,TP2,\n"
    'Spur,Cabinet,Lane,,TP2,"LINESTRING (-1 52.01, -1.001 52.012, -1 52.013)"\n',
    "tiers": "tier,down_mbps,up_mbps,price\nFast,50,10,36\nUltra,100,25,50\n",
    "lines": "line,port,end,binder,drop_m,profile,tier,wanted_tier,dslam,dslam_port\n"
    "v1,Cabinet,Lane,1,10,vdsl2-17a-upbo,Quick,Fast,D1,1/1\nv2,Cabinet,Lane,1,30,vdsl2-17a-upbo,Fast,,D1,1/2\n"
    "v2b,Cabinet,Lane,1,30,vdsl2-17a-upbo,,,D1,1/3\nv3,Cabinet,Lane,1,50,vdsl2-17a-upbo,Slow,,D1,1/4\n",
    "bonds": "line,bonded_to\nv2b,v2\n",
}


def make(version):
    settings.JOB_SETTLE_S, settings.REGION_POINTS, settings.REGION_RUNS, settings.DRAWS = 0, 3, 9, 5
    user = user_with(Role.ADMIN, "keeper")
    issue_token(user, "ordering")
    with tempfile.TemporaryDirectory() as folder:
        import_tables(Path(folder), PLANT)
    capture = "tone,hlog_db,qln_dbm_hz\n" + "".join(f"{k},{-3.3 * k**0.5:.1f},-135\n" for k in range(33, 256))
    attach_captures([("w2.csv", io.BytesIO(capture.encode()))], line=Line.objects.get(name="w2"))
    sync.regroup(study_of("w1"), {"w1": "One", "w2": "Other"})
    work_queue()
    _plan(study_of("far"), user)
    _roll_out_and_invest(user)
    Cable.objects.filter(name="Westward").update(length_m=1600)
    nightly.start()
    work_queue()

    call_command("backup", str(Path(__file__).with_name(f"{version}.backup")))
    Path(__file__).with_name(f"{version}.json").write_text(json.dumps(everything(), separators=(",", ":")) + "\n")


def _roll_out_and_invest(user):
    """A second office on plausible channels, with a loaded and reported plan, an order, and both kinds of scenario."""
    with tempfile.TemporaryDirectory() as folder:
        import_tables(Path(folder), SECOND_OFFICE)
    work_queue()
    for step in ("approve", "loaded"):
        call_command("plan", step, "--site", "Cabinet")
    report = "line,attainable_down_kbps,attainable_up_kbps\nv1,82000,26000\nv2,41000,19000\nv2b,40000,18500\n"
    attach_captures([("night.csv", io.BytesIO(report.encode()))])
    work_queue()
    assert orders.book(Line.objects.get(name="v3"), Tier.objects.get(name="Quick"), user.username).accepted
    work_queue()
    catalogues.start(CatalogueScenario(name="Fewer tiers", tier_rows=load_catalogue().tiers[::2]), user)
    scenarios.start(Scenario(name="Next year", cost_rows=EXAMPLE_COSTS, budget=9000, take_up=0.5, target_mbps=80))
    work_queue()


def _plan(study, user):
    """A superseded, an approved and a draft plan; a question; and a what-if with every kind of edit."""
    candidates, in_force = Candidates(current_results(study)), []
    for candidate in (candidates.static, candidates.recommended):
        in_force = [drafting.approve(drafting.draft(candidate, "", user), 1, in_force, user, accept_losses=True).pk]
    drafting.draft(candidates.recommended, "Still a draft", user)
    asking.ask(study, "down", {"group": 0, "rate_mbps": 3.0}, user)
    vdsl = Profile.objects.get(name="vdsl2-17a").struct()
    made = [
        alterations.AddTerminal("Mid", "Feeder", 2000),
        alterations.MoveLines(("far",), "Mid"),
        alterations.ChangeProfile(("far",), vdsl),
        alterations.AddCustomers(1, "Mid", "East", 30, vdsl),
        alterations.SwitchOnVectoring("Mid", -20),
    ]
    what_if.revise(study.what_ifs.create(name="Cabinet", made_by=user.username), lambda _: made, user)
