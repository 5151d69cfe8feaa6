"""One binder of VDSL2 lines on two DSLAMs. Crosstalk keeps them all below Top unless their neighbours make way."""

import csv
import io
from datetime import UTC, datetime

from django.core.management import call_command

from inventory.measurements.attaching import attach_captures
from optimizer.models import Job
from planning.qualification.qualifications import qualifications
from tests.plants import work_queue

PTM = 0.97
HEADER = "line,port,end,binder,drop_m,profile,tier,wanted_tier,dslam,dslam_port\n"
CABINET = {
    "sites": "site,kind\nCO,co\nRT,rt\nStreet,joint\n",
    "cables": "cable,from,to,length_m,type\nFeeder,CO,RT,2000,TP2\nLane,RT,Street,300,TP2\n",
    "tiers": "tier,down_mbps,up_mbps,price\nBase,16,1,20\nFast,40,5,30\nTop,58,10,45\nAbsurd,300,10,99\n",
    "lines": HEADER
    + "".join(f"v{n},RT,Street,1,{5 * n},vdsl2-17a-upbo,Base,{'Top' * (n < 2)},D{n % 2},1/{n}\n" for n in range(10)),
}


def settle():
    work_queue(Job.Priority.FIRST_POINTS)


def qualified():
    return {row.line_name: row for row in qualifications()}


def ports(*flags):
    text = io.StringIO()
    call_command("export", "ports", *flags, stdout=text)
    return {row["line"]: row for row in csv.DictReader(io.StringIO(text.getvalue()))}


def report(payload_mbps):
    rows = "".join(
        f"{name},{1000 * down / PTM:.0f},{1000 * up / PTM:.0f},{datetime.now(UTC).isoformat()}\n"
        for name, (down, up) in payload_mbps.items()
    )
    content = f"line,attainable_down_kbps,attainable_up_kbps,time\n{rows}".encode()
    attach_captures([("night.csv", io.BytesIO(content))])
    settle()


def expected_mbps(kind):
    names = (f"expected_{kind}_down_mbps", f"expected_{kind}_up_mbps")
    return {name: rates for name, *rates in qualifications().values_list("line_name", *names)}
