"""A small plant for tests of the service, and the means to work its queue in the test's own process."""

from inventory.importing import import_plant
from optimizer.models import Job, StudyLine
from optimizer.queue.worker import run_next_job

# Two binders under one office: an office and a cabinet line share the east cables; two lines run west.
VILLAGE = {
    "sites": "site,kind\nCO,co\nRT,rt\nEast,joint\nWest,joint\n",
    "cables": (
        "cable,from,to,length_m,type\nFeeder,CO,RT,2500,TP2\nEastward,RT,East,1200,TP2\nWestward,CO,West,1500,TP1\n"
    ),
    "lines": (
        "line,port,end,binder,drop_m,profile,tier\n"
        "far,CO,East,1,20,adsl,Medium\nnear,RT,East,1,20,adsl,Slow\n"
        "w1,CO,West,2,10,adsl,Slow\nw2,CO,West,2,300,adsl,Slow\n"
    ),
    "tiers": "tier,down_mbps,up_mbps,price\nSlow,1,0.1,10\nMedium,3.5,0.3,20\nQuick,7,0.5,26\n",
}
# For tests that check figures on one channel, as the referee does.
ONE_CHANNEL = {"coupling_settings": "office,coupling\n,fsan\n"}


def write_tables(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def import_tables(folder, tables):
    return import_plant([write_tables(folder, tables)])


def work_queue(least_urgent=Job.Priority.BASELINES):
    while run_next_job(least_urgent):
        pass
    assert not list(Job.objects.exclude(error="").values_list("title", "error"))


def study_of(line_name):
    return StudyLine.objects.get(line_name=line_name).study
