"""One binder of VDSL2 lines on two DSLAMs. Crosstalk keeps them all below Top unless their neighbours make way."""

import csv
import io
from datetime import UTC, datetime

from django.core.management import CommandError, call_command

from dsm.errors import InputError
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
    return rows_of(run("export", "ports", *flags))


def rows_of(text):
    return {row["line"]: row for row in csv.DictReader(io.StringIO(text))}


def report(payload_mbps, at=None, kind="attainable"):
    """By line, down and up. None leaves a cell empty."""
    attach(
        report_file(
            {name: [mbps and 1000 * mbps / PTM for mbps in own] for name, own in payload_mbps.items()}, at, kind
        )
    )


def report_file(kbps, at=None, kind="attainable"):
    time = (at or datetime.now(UTC)).isoformat()
    rows = [[name, *("" if rate is None else f"{rate:.0f}" for rate in own), time] for name, own in kbps.items()]
    return "".join(
        ",".join(row) + "\n" for row in [["line", f"{kind}_down_kbps", f"{kind}_up_kbps", "measured_at"], *rows]
    )


def attach(text):
    attach_captures([("night.csv", io.BytesIO(text.encode()))])
    settle()


def run(*arguments):
    """What a command prints. It fails as it would in a shell."""
    try:
        call_command(*arguments, stdout=(text := io.StringIO()))
    except InputError as error:
        raise CommandError(error) from None
    return text.getvalue()


def expected_mbps(kind):
    names = (f"expected_{kind}_down_mbps", f"expected_{kind}_up_mbps")
    return {name: rates for name, *rates in qualifications().values_list("line_name", *names)}
