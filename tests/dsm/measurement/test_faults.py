"""Small inputs after faults in real files, and real screens of DSLAMs and modems, with their right values."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsm.errors import InputError
from dsm.measurement import assess, read_captures
from yardstick import FOLDER

approx = pytest.approx
RIGHT = {
    "faults/captures/max_rate_in_bps.txt": {"rates": (31, 4.5), "sync_down_mbps": 22},
    "faults/captures/tr098_layer1.txt": {"rates": (9.2, 1.05)},
    "faults/captures/mib_rate_in_kbps.txt": {"rates": (52, 14)},
    "faults/captures/35b_without_mode.txt": {"profile": "vdsl2-35b", "length_m": approx(300, rel=0.1)},
    "faults/captures/attenuation_whole_db.json": {"attenuation_db": 21},
    "faults/captures/satn_only.json": {"attenuation_db": 15},
    "faults/captures/short_attenuation_name.json": {"attenuation_db": 15},
    "faults/captures/typed_parameters.txt": {"rates": (80, 20)},
    "faults/captures/per_tone_list_cut_at_512.txt": {"predicted_down_mbps": approx(41.7, abs=0.1)},
    "faults/captures/openwrt_folded.txt": {"predicted_down_mbps": approx(15.3, abs=0.1)},
    "faults/captures/named_bands.walk": {"rates": (62, None), "d1_attenuation_db": 11.8},
    "faults/captures/adsl_line_mib.snmprec": {"rates": (14.2, 1.1), "attenuation_db": 30},
    "faults/captures/both_mibs.snmprec": {"rates": (14.2, 1.1), "attenuation_db": 30},
    "faults/captures/two_channels.txt": {"rates": (62, 20), "sync_down_mbps": 50},
    "faults/captures/dsl_and_idle_fast.txt": {"rates": (62, 20)},
    "modems/dslam/huawei_adsl_71dB.txt": {"rates": (0.36, 0.368), "attenuation_db": 71.3, "profile": "adsl2plus"},
    "modems/dslam/huawei_vdsl2_48dB.txt": {"rates": (3.327, 1.078), "d1_attenuation_db": 47.9},
    "modems/dslam/huawei_channel_co.txt": {"sync_down_mbps": 73.3},
    "modems/dslam/huawei_channel_cpe.txt": {"sync_up_mbps": 17.776},
    "modems/dslam/adtran_vdsl2.txt": {"rates": (122.555, 19.515), "attenuation_db": 9.2, "ports": ("1/21/11",)},
    "modems/dslam/calix_vdsl2.txt": {"rates": (90.674, 64.017), "d1_attenuation_db": 2.3},
    "modems/cpe/cisco_17a.txt": {"rates": (95.02, 77.322), "sync_up_mbps": 55.434},
    "modems/cpe/zyxel_17a.txt": {"rates": (135.971, 38.997), "d1_attenuation_db": 5.6},
    "modems/cpe/trendchip_adsl2plus_b.txt": {"rates": (13.764, 0.831), "attenuation_db": 39},
    "modems/snmp/draytek_vigor165.snmprec": {"rates": approx((113.649, 34.066), abs=1e-3), "attenuation_db": 16},
}
ALIKE = {
    "list_starts_with_nan.txt": "list_without_nan.txt",
    "list_with_trailing_junk.txt": "list_without_junk.txt",
    "openwrt_folded.txt": "lantiq_folded.txt",
    "openwrt_false_group_size.txt": "openwrt_true_group_size.txt",
}
REFUSED = {
    "faults/captures/directions_inverted.txt": "directions may be swapped",
    "faults/captures/gfast_summary.txt": "G.fast",
    "faults/captures/gfast_tr181.txt": "G.fast",
    "faults/captures/fibre_port.json": "fibre",
    "faults/captures/hlog_sign_short_line.csv": "rises with frequency",
    "modems/dslam/calix_not_in_sync.txt": "not in sync",
}
# A port's screen, by maker. Rates are in kbit/s.
SCREENS = {
    "huawei": (
        "MA5600(config-if-vdsl-0/1)#display line operation {n}\n  Standard in port training : G.993.2-Annex B\n"
        "  Maximum attainable rate downstream(Kbps) : {down}\n  Maximum attainable rate upstream(Kbps) : {up}\n"
    ),
    "nokia-isam": "if-index |att-br-down\n---+---\n1/0/1/{n}  {down}\nif-index |attain-bitrate-up\n1/0/1/{n}  {up}\n",
    "adtran": "interface vdsl 1/1/{n} is IS and up\n   Downstream  Upstream\n  Max Attain Rate  kbps : {down}  {up}\n",
    "calix": (
        'DSL port "1/1/v{n}" :\n  Status : Showtime\n  Downstream:\n    Attainable rate : {down}k\n'
        "  Upstream:\n    Attainable rate : {up}000\n"
    ),
}
PAGERS = ("", "--More--\b\b\b\b\b\b\b\b        \b\b\b", "  ---- More ( Press 'Q' to break ) ----\x1b[37D     \x1b[37D")


def rates(capture):
    return capture.reported_down_mbps, capture.reported_up_mbps


@pytest.mark.parametrize("name", RIGHT)
def test_the_right_values(sample, name):
    (capture,) = read_captures(sample(name).read_bytes())
    found = {key: getattr(capture, key, None) or getattr(assess(capture), key, None) for key in RIGHT[name]}
    assert found | ({"rates": rates(capture)} if "rates" in found else {}) == RIGHT[name]


@pytest.mark.parametrize("name", ALIKE)
def test_a_drivers_quirk_changes_nothing(name):
    one, other = (read_captures((FOLDER / "faults/captures" / each).read_bytes())[0] for each in (name, ALIKE[name]))
    assert assess(one) == assess(other) and assess(one).predicted_down_mbps


@pytest.mark.parametrize("name", REFUSED)
def test_refused_by_name(sample, name):
    with pytest.raises(InputError, match=REFUSED[name]):
        read_captures(sample(name).read_bytes())


def test_a_settled_unit_is_noted_and_a_sound_one_left_alone():
    def read(down, tenths):
        return read_captures(f"DownstreamMaxBitRate = {down}\nDownstreamAttenuation = {tenths}\n".encode())[0]

    assert "bit/s" in read(31_000_000, 400).notes[0] and "21 dB" in read(52_000, 21).notes[0]
    for down_kbps, tenths in ((130_000, 21), (100_000, 60), (300, 700), (20_000, 100)):
        capture = read(down_kbps, tenths)
        assert (capture.reported_down_mbps, capture.attenuation_db, capture.notes) == (down_kbps / 1e3, tenths / 10, ())


def test_the_screens_of_one_isam_port_are_one_line(shared):
    (port,) = read_captures(b"\n".join(path.read_bytes() for path in sorted(shared.glob("modems/dslam/isam_*"))))
    assert (port.ports, rates(port), port.sync_down_mbps, port.sync_up_mbps) == (
        ("1/1/4/1",),
        (54.655, 5.628),
        25.208,
        2.04,
    )
    assert (port.attenuation_db, port.margin_down_db) == (1.8, 24.1)


def test_either_order_of_a_mibs_channels_is_read_by_the_attainable_rates(shared):
    walks = ("vdsl2_line_mib_two_lines.snmpwalk.txt", "draytek_vigor165.snmprec")
    ports = [port for name in walks for port in read_captures((shared / "modems/snmp" / name).read_bytes())]
    assert [round(port.sync_down_mbps) for port in ports] == [91, 78, 110]


@given(
    st.sampled_from(sorted(SCREENS)),
    st.dictionaries(st.integers(0, 63), st.tuples(st.integers(2000, 150_000), st.integers(200, 2000)), min_size=1),
    st.sampled_from(PAGERS),
    st.sampled_from(("\n", "\r\n")),
    st.integers(1, 7),
)
def test_many_ports_to_a_log_with_pagers_anywhere(maker, ports, pager, line_end, page_length):
    lines = "".join(SCREENS[maker].format(n=n, down=down, up=up) for n, (down, up) in ports.items()).splitlines()
    log = line_end.join(pager * (at % page_length == 0) + line for at, line in enumerate(lines))
    found = read_captures(log.encode())
    assert {each.source for each in found} == {maker}
    by_number = {int(each.ports[0].rpartition("/")[2].lstrip("v")): rates(each) for each in found}
    assert by_number == {n: approx((down / 1e3, up / 1e3)) for n, (down, up) in ports.items()}


@pytest.mark.parametrize("folder", ["modems/dslam", "modems/cpe", "modems/snmp", "faults/captures"])
def test_damaged_files_are_read_or_refused_but_never_crash(sample, folder):
    draw, outcomes = random.Random(folder), set()
    for path in sorted(sample(folder).iterdir()):
        lines = path.read_bytes()[:6000].splitlines(keepends=True)
        for _ in range(25):
            damaged = [line for line in lines for _ in range(draw.choices((0, 1, 2), (1, 12, 1))[0])]
            content = bytearray(b"".join(damaged)[: draw.randrange(200, 8000)] or b" ")
            for _ in range(draw.randrange(6)):
                at = draw.randrange(len(content))
                content[at : at + 1] = (
                    draw.choice((b"", b"9" * 12, b"-", b",", b":", b"\n", b".", b"|", b"0", b" ")) or b" "
                )
            try:
                outcomes |= {bool(assess(each)) for each in read_captures(bytes(content))}
            except InputError:
                outcomes.add(False)
    assert outcomes == {True, False}
