import pytest

from optimizer.models import Job
from planning.models import Scenario
from tests.plants import import_tables, work_queue

# A cabinet with a near and a far street, which two lines from the office pass.
STREETS = {
    "sites": "site,kind,dpbo_esel_db,latitude,longitude\nCO,co,,52,-1\nRT,rt,41,52.015,-1\n"
    "Near,joint,,52.017,-1\n<b>Far</b>,joint,,52.024,-1.001\n",
    "cables": "cable,from,to,length_m,type\nFeeder,CO,RT,2000,TP2\n"
    "Lane,RT,Near,250,TP2\nRoad,Near,<b>Far</b>,900,TP2\n",
    "tiers": "tier,down_mbps,up_mbps,price\nSlow,3,0.4,15\nBase,16,1,20\nFast,40,5,30\nTop,90,20,45\n",
    "lines": "line,port,end,binder,drop_m,profile,tier,dslam,dslam_port\n"
    + "".join(f"n{n},RT,Near,1,{10 + 5 * n},vdsl2-17a-upbo,Base,D,1/{n}\n" for n in range(5))
    + "".join(f"f{n},RT,<b>Far</b>,1,{10 + 5 * n},vdsl2-17a-upbo,Slow,D,2/{n}\n" for n in range(4))
    + "".join(f"a{n},CO,<b>Far</b>,1,20,adsl2plus,Slow,,\n" for n in range(2)),
    "assignments": "line,cable,binder\na0,Feeder,4\nf0,Lane,2\n",
    "taps": "line,site,tap_length_m\nf1,Near,30\nf1,,10\n",
}
TERMS = {"take_up": 50, "target_mbps": 40} | {
    f"{kind}{part}": value
    for kind, cost in {"vectoring": 1000, "35b": 700, "bonding": 300, "terminal": 2000, "fibre": 50_000}.items()
    for part, value in (("", "on"), ("-fixed_cost", cost))
}


def work_out():
    work_queue(Job.Priority.PROJECTS)


@pytest.fixture
def streets(live_db, tmp_path, settings):
    settings.REGION_POINTS = settings.REGION_RUNS = 2
    import_tables(tmp_path / "streets", STREETS)
    work_out()


@pytest.fixture
def new_scenario(streets, planner):
    def new_scenario(**terms):
        answer = planner.post("/investment/", {name: value for name, value in (TERMS | terms).items() if value != ""})
        assert answer.status_code == 302, answer.context["form"].errors
        work_out()
        return Scenario.objects.first()

    return new_scenario
