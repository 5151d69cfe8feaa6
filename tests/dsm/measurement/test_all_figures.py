"""Readers bring margins, attenuation by band and error counters, and the makes' own MIBs are read."""

import pytest
from msgspec.structs import replace

from dsm.channel.limits import LineLimits
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import builtin_profiles
from dsm.errors import InputError
from dsm.measurement import assess, read_captures
from dsm.measurement.mibs import profiles
from dsm.measurement.mibs.roots import ADTRAN, CALIX, HUAWEI, HUAWEI_VOP, RFC_4706, RFC_5650
from dsm.measurement.mibs.walk import Walk
from dsm.measurement.reports import read_report_sheet
from dsm.measurement.snmp import rows_in

FIELDS = {
    "attains": ("reported_down_mbps", "reported_up_mbps"),
    "sync": ("sync_down_mbps", "sync_up_mbps"),
    "loss": ("attenuation_db", "attenuation_up_db"),
    "margin": ("margin_down_db", "margin_up_db"),
    "bands": ("d1_attenuation_db", "d2_attenuation_db", "d3_attenuation_db", "first_up_attenuation_db"),
    "counts": ("errored_seconds", "retrains"),
    "port": ("label", "profile"),
}
FILES = {
    "faults/reports/huawei_prompt_before_table.txt": [
        {"attains": (14.21, 1.104), "sync": (13.81, 1.084), "port": ("0/2/3", "adsl2plus")},
        {"attains": (7.63, 0.912), "sync": (7.23, 0.892), "port": ("0/2/4", "adsl2plus"), "loss": (41, None)},
    ],
    "faults/reports/walk_with_error_counters.snmprec": [
        {"attains": (15.4, 1.11), "loss": (24.5, None), "margin": (6.2, None), "counts": (21_400, 37)}
    ],
    "faults/reports/short_gdmt_line.walk": [{"attains": (10.816, 1.12), "loss": (2.7, 1.8), "margin": (19, 14)}],
    "faults/reports/tr098_line_attenuation.json": [{"loss": (45.2, None), "margin": (6.1, None)}],
    "faults/reports/zyxel_ies_linerate.txt": [
        {"attains": (13.112, 1.18), "sync": (10.2, 0.99), "loss": (29.4, 16), "margin": (11, 12.5)}
    ],
    "faults/reports/isam_line_table.txt": [
        {"sync": (11.84, 1.01), "port": ("1/1/2/1", "adsl2plus")},
        {"sync": (6.21, 0.87), "port": ("1/1/2/2", "adsl2plus")},
    ],
    "faults/captures/named_bands.walk": [{"bands": (11.8, 30.1, 47, 4.5)}],
    "modems/cpe/zyxel_17a.txt": [{"bands": (5.6, 10.5, 15.6, 2.4), "counts": (2, None), "margin": (11.6, 9.5)}],
    "modems/cpe/cisco_17a.txt": [{"counts": (None, None)}],  # totals over an unknown time
    "modems/dslam/calix_vdsl2.txt": [{"bands": (2.3, 4.4, None, 1.7), "counts": (None, None)}],
    "modems/dslam/adtran_vdsl2.txt": [{"counts": (0, None)}],
    "modems/dslam/huawei_vdsl2_48dB.txt": [{"bands": (47.9, None, None, 28)}],
    "modems/broadcom/stats_vdsl2_17a_ginp_18dB.txt": [{"margin": (5.5, 6.5), "counts": (2, None)}],
    "modems/snmp/draytek_vigor165.snmprec": [{"margin": (5, 5), "loss": (16, 13)}],
}
LINE, CHANNEL = 4_160_749_568 + 8192 * 2 + 64 * 5, 4_160_749_568 + 8192 * 2 + 64 * 5 - 33_554_431
WALKS = {
    "huawei": (
        HUAWEI,
        f"1.1.1.20.{LINE}=61000000 1.1.1.21.{LINE}=18000000 1.1.1.18.{LINE}=91 1.1.1.19.{LINE}=102 "
        f"2.1.1.3.{CHANNEL}.1=50000000 2.1.1.3.{CHANNEL}.2=10000000 2.4.1.2.{LINE}.4=132 2.4.1.2.{LINE}.6=311 "
        f"2.4.1.2.{LINE}.8=1023 4.1.1.1.14.{LINE}.2=3000 4.1.6.1.3.{LINE}.1=7 4.1.6.1.3.{LINE}.2=50",
        {"sync": (50, 10), "margin": (9.1, 10.2), "bands": (13.2, 31.1, None, None), "counts": (3000, 7)}
        | {"port": ("0/2/5", None)},
    ),
    "adsl2": (
        RFC_4706,
        "1.1.1.20.4=14000000 1.1.1.14.4=280 2.1.1.3.4.1=9000000 2.1.1.3.4.2=4294967295",
        {"attains": (14, None), "sync": (9, None), "loss": (28, None)},
    ),
    "calix, in kbit/s": (
        CALIX,
        "1.1.3.9=40000 1.1.4.9=8000 1.1.5.9=8 3.1.2.9.1=153 3.1.2.9.2=138 3.1.3.9.1=130",
        {"sync": (40, 8), "margin": (15.3, 13.8), "loss": (13, None), "port": ("9", "vdsl2-17a")},
    ),
    "adtran": (
        ADTRAN,
        "2.2.1.4.3=209 2.2.1.8.3=90000000 2.2.1.9.3=13000000 2.3.1.4.3=300 2.3.1.5.3=92 2.3.1.8.3=19000000 "
        "2.6.1.10.3.1=70 2.6.1.10.3.2=155 2.6.1.5.3.1=31 3.2.1.26.3=12",
        {"attains": (90, 19), "margin": (30, 20.9), "bands": (7, 15.5, None, 3.1), "counts": (12, None)},
    ),
    "sync rates alone": (RFC_5650, "2.2.1.2.5.1=9000000 2.2.1.2.5.2=30000000", {"sync": (30, 9)}),
    "a mask that puts upstream ahead": (
        RFC_5650,
        "1.1.1.20.5=15000000 1.1.1.21.5=23000000 2.2.1.2.5.1=12000000 2.2.1.2.5.2=5000000",
        {"sync": (12, 5)},
    ),
}


def figures(capture, wanted):
    return {key: tuple(getattr(capture, name) for name in FIELDS[key]) for key in wanted}


def recorded(root, cells):
    rows = (cell.split("=") for cell in cells.split())
    return "".join(f"{root}.{oid}|{'4x|' + value[1:] if value[0] == 'x' else '2|' + value}\n" for oid, value in rows)


@pytest.mark.parametrize("name", FILES)
def test_files(sample, name):
    captures = read_captures(sample(name).read_bytes())
    assert [figures(*each) for each in zip(captures, FILES[name], strict=True)] == FILES[name]


@pytest.mark.parametrize("name", WALKS)
def test_the_makes_own_mibs(name):
    root, cells, right = WALKS[name]
    (capture,) = read_captures(recorded(root, cells).encode())
    assert figures(capture, right) == right


def test_a_channel_with_an_index_of_its_own_and_a_port_out_of_sync():
    walk = recorded(RFC_5650, "1.1.1.20.5=60000000 1.1.1.20.6=0 1.2.1.2.6.4=100 2.2.1.2.905.1=50000000")
    walk += recorded("1.3.6.1.2.1.31.1.2.1.3", "0.905=1 905.5=1 5.0=1")
    up, idle = read_captures(walk.encode(), with_idle=True)
    assert (up.port_index, up.sync_down_mbps, idle.port_index, idle.is_out_of_sync) == (5, 50, 6, True)
    assert read_captures(walk.encode()) == [up]


def test_a_short_line_stays_short_without_its_units_too(sample):
    walk = sample("faults/reports/short_gdmt_line.walk").read_text().replace(" tenth dB", "")
    (capture,) = read_captures(walk.encode())
    assert 110 <= assess(capture).length_m <= 170 and not capture.notes


def test_counters_count_only_for_a_day():
    isam = "north1# show xdsl counters near-end line {} 1/1/2/1\nif-index : 1/1/2/1 es : 900 ses : 3 re-init : 6\n"
    rates = "north1# show xdsl operational-data far-end channel\nif-index : 1/1/2/1 actual-bitrate-down : 9000\n"
    found = [read_captures((isam.format(span) + rates).encode())[0] for span in ("current-1day", "current-interval")]
    assert [(each.errored_seconds, each.retrains) for each in found] == [(900, 6), (None, None)]
    broadcom = "Max: Upstream rate = 900 Kbps, Downstream rate = 9000 Kbps\nTotal time = 10 days 0 min\nES: 5000 20\n"
    assert read_captures(broadcom.encode())[0].errored_seconds == 500
    tr181 = "Device.DSL.Line.1.DownstreamMaxBitRate = 9000\nDevice.DSL.Line.1.Stats.Total.ErroredSecs = 99999\n"
    tr181 += "Device.DSL.Line.1.Stats.CurrentDay.ErroredSecs = 40\nDevice.DSL.Line.1.TestParams.LATNpbds = 120,300\n"
    assert figures(read_captures(tr181.encode())[0], ["counts", "bands"]) == {
        "counts": (40, None),
        "bands": (12, 30, None, None),
    }


def test_a_lone_upstream_rate_is_refused():
    with pytest.raises(InputError, match="stands alone"):
        read_captures(b"DownstreamMaxBitRate = 0\nUpstreamMaxBitRate = 45000\n")


def test_tenths_on_one_dslam(sample):
    sheet = read_report_sheet("r.csv", sample("faults/reports/report_tenths_on_one_dslam.csv").read_bytes())
    assert [row.report.attenuation_down_db for row in sheet.rows] == [27.5, 41, 24.5, 2.7, 31.5, 18.8, 7.4]
    assert "south1" in sheet.notes[0] and not sheet.refused
    one_slip = read_report_sheet("r.csv", b"line,attenuation,margin_down\nA,315,6\nB,18,7\nC,1023,9\nD,1023,9\n")
    assert [row.report.attenuation_down_db for row in one_slip.rows] == [18]


def test_settings_in_the_makes_own_mibs():
    static = Settings(builtin_profiles()["vdsl2-17a-upbo"], max_down_kbps=40_000, max_up_kbps=8000)
    pointers = "x" + "00000000" * 57 + "00000007"
    huawei = "2.2.3.1.4.9=3 2.2.3.1.22.9=4 1.2.1.6.3=40000000 1.2.1.13.3=90000000 1.2.1.14.3=95000000 1.4.1.25.4=1 "
    huawei += f"1.4.1.22.4={pointers} 1.6.1.7.7=200 1.6.1.10.7=x00218c0fff8c000000"
    digits = ".".join(map(str, b"0000000012"))
    text = recorded(HUAWEI_VOP, huawei) + recorded(CALIX, "4.1.5.3=40000 4.1.7.3=8000 4.1.14.3=90")
    text += recorded(ADTRAN, f"1.1.1.36.{digits}=40016000 1.1.1.25.{digits}=35 1.1.1.17.{digits}=0")
    found = profiles.configured_in(Walk(rows_in(text, profiles.OIDS)))
    assert found[9].applied_to(static) == replace(
        static, max_down_kbps=90_000, down=LineLimits(((33, -70), (4095, -70)))
    )
    assert found[3].differences(static) == ["a target margin of 9 dB, not 6 dB"]
    assert found[12].differences(static) == ["downstream power at 3.5 dBm, not 14.5 dBm", "another UPBO"]
    assert not found[12].differences(found[12].applied_to(static))
