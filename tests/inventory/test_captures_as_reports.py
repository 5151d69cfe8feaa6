import io
import socket
import threading

import pytest
from django.core.management import call_command
from pyasn1.codec.ber import decoder
from pysnmp.proto import api

from inventory.importing import import_plant
from inventory.measurements.attaching import attach_captures
from inventory.models import ChannelEstimate, Dslam, Line, ReportHistory, Site
from inventory.snapshot import load_office
from tests.dslams import snmpd
from tests.inventory.simulator import free_udp_socket
from yardstick import FOLDER

FAULTS = FOLDER / "faults/reports"
HEADER = "line,mode,sync_down_kbps,sync_up_kbps,margin_down_db,margin_up_db,attenuation_down_db,errored_seconds\n"
CAPPED = (
    "StandardUsed = G.992.5_Annex_A\nDownstreamMaxRate = 0\nDownstreamCurrRate = 6000\nUpstreamCurrRate = 640\n"
    "DownstreamNoiseMargin = 215\nUpstreamNoiseMargin = 180\nDownstreamAttenuation = 245\n"
    "Stats.CurrentDay.ErroredSecs = 3\n"
)


@pytest.fixture
def north(db):
    import_plant([FAULTS / "plant.csv"])


def attach(name, text, **options):
    return attach_captures([(name, io.BytesIO(text.encode()))], **options)


def evidence(name):
    pairs = (pair for office in Site.objects.filter(kind="co") for pair in load_office(office.pk).pairs)
    return next(pair.evidence for pair in pairs if pair.name == name)


def newest(name):
    return ReportHistory.objects.get(line__name=name).reports[0]


def test_a_capture_and_a_report_with_the_same_figures_say_the_same(north):
    attach("N3.txt", CAPPED)
    attach("night.csv", HEADER + "N5,ADSL2+,6000,640,21.5,18,24.5,3\n")
    assert newest("N3").figures == newest("N5").figures
    assert evidence("N3") == evidence("N5") and evidence("N3").down.margin_db == 21.5
    ChannelEstimate.objects.all().delete()
    assert evidence("N3") is None
    attach("N3.txt", CAPPED)
    Line.objects.filter(name="N3").delete()
    assert ReportHistory.objects.count() == 1


def test_a_walks_counters_count(north):
    attach("north1.snmprec", (FAULTS / "walk_with_error_counters.snmprec").read_text())
    assert evidence("N5").is_unstable and evidence("N5").attenuation.loss_db == 24.5


def test_rows_that_the_rest_puts_in_doubt(plant):
    sound = "line,attainable_down_kbps,attainable_up_kbps\n0441,4000,700\nL3,14000,900\n"
    lone = sound + "0442,,{}\n"
    assert "stands alone" in attach("a.csv", lone.format(9000)).refused_rows[0]
    attach("b.csv", sound + "0442,45000,10000\n")
    assert not attach("c.csv", lone.format(11_000)).refused_rows
    assert "stands alone" in attach("d.csv", lone.format(44_000)).refused_rows[0]


def test_tenths_on_one_dslam_of_a_sheet_that_names_none(north):
    report = attach("r.csv", "line,attenuation\nN3,27.5\nN4,41\nN5,24.5\nN7,2.7\nS1,315\nS2,188\nS3,74\n")
    assert report.report_count == 4 and "tenths" in report.refused_rows[-1]


def listed(port, **fields):
    dslam = Dslam(name="north1", host="127.0.0.1", port=port, **fields)
    dslam.seal({"community": snmpd.READING, "authentication_key": snmpd.KEY, "privacy_key": snmpd.KEY})
    dslam.save()


def test_a_poll_of_net_snmp_with_a_long_key_brings_counters_and_idle_ports(north, tmp_path):
    rows = (row.split("|") for row in (FAULTS / "walk_with_error_counters.snmprec").read_text().split())
    values = {oid: snmpd.text(value) if kind == "4" else ["gauge", int(value)] for oid, kind, value in rows}
    history = {f"{snmpd.S}.4.1.4.1.5.4.2.{day}": ["gauge", 100 * day] for day in range(1, 8)}
    values |= {f"{snmpd.S}.1.1.1.20.4": ["gauge", 0], "1.3.6.1.2.1.31.1.1.1.1.4": snmpd.text("0/2/4"), **history}
    with snmpd.snmpd(tmp_path / "agent", values) as server:
        listed(server.port, version="3", user="long-key", authentication="sha1", privacy="aes256")
        call_command("poll")
    polled, idle = newest("N5"), newest("N4")
    assert (polled.attenuation_down_db, polled.margin_down_db, polled.sync_down_mbps) == (24.5, 6.2, 14.9)
    assert (polled.errored_seconds, polled.retrains) == (21_400, 37) and evidence("N5").is_unstable
    assert idle.is_out_of_sync and idle.errored_seconds == 100 and not server.state["sets"]


@pytest.mark.parametrize(("lost", "most_requests"), [("one", 25), ("all", 200)])
def test_lost_bulk_requests(north, tmp_path, settings, lost, most_requests):
    settings.POLL_TIMEOUT_S, requests = 0.4, []

    def pass_on():
        while request := (received := front.recvfrom(65_535))[0]:
            pdu = api.v2c.apiMessage.get_pdu(decoder.decode(request, asn1Spec=api.v2c.Message())[0])
            requests.append(pdu.isSameTypeWith(api.v2c.GetBulkRequestPDU()))
            if not (requests[-1] and (lost == "all" or len(requests) in (2, 3))):
                back.sendto(request, ("127.0.0.1", server.port))
                front.sendto(back.recv(65_535), received[1])

    values = snmpd.standard_tables(f"0/2/{port}" for port in range(40))
    values = {oid: ["gauge", 9_000_000] if value == ["gauge", 40_000_000] else value for oid, value in values.items()}
    with snmpd.snmpd(tmp_path / "agent", values) as server, free_udp_socket() as front, free_udp_socket() as back:
        (relay := threading.Thread(target=pass_on, daemon=True)).start()
        listed(front.getsockname()[1])
        call_command("poll")
        with socket.socket(type=socket.SOCK_DGRAM) as ender:
            ender.sendto(b"", front.getsockname())
        relay.join()
    assert ReportHistory.objects.count() == 4 and len(requests) <= most_requests
