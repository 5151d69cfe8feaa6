import json
import re

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsm.errors import InputError
from dsm.measurement import assess, estimate_from, read_captures
from dsm.measurement.assessment import assumed_profile
from tests import captures
from tests.captures import MIB, WRITERS, cable, modem

PLAN_998 = [(40, 860), (1216, 1960), (2792, 4088)]


def read(text):
    (capture,) = read_captures(text.encode())
    return capture


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=8)
@given(
    line=st.builds(
        modem,
        seed=st.integers(0, 10**6),
        groups=st.sampled_from([32, 100, 512]),
        group_size=st.sampled_from([1, 2, 4, 8, 16]),
        down_kbps=st.integers(10_000, 30_000),
        up_kbps=st.integers(1, 16_000),
    )
)
def test_every_format_gives_back_what_was_written(writer, line):
    capture = read(WRITERS[writer](line))
    assert writer.startswith(capture.source)
    assert capture.snr_db == line.by_tone("snr")
    if capture.source != "fritzbox":
        assert (capture.hlog_db, capture.qln_dbm_hz) == (line.by_tone("hlog"), line.by_tone("qln"))
    if capture.source != "csv":
        assert (capture.reported_down_mbps, capture.reported_up_mbps) == (line.down_kbps / 1000, line.up_kbps / 1000)


@pytest.mark.parametrize("writer", WRITERS)
def test_windows_line_ends_and_utf16_do_not_matter(writer):
    text = WRITERS[writer](modem())
    assert read_captures(text.replace("\n", "\r\n").encode("utf-16")) == [read(text)]


def test_codes_follow_the_standard():
    capture = read("HLOGGds=2\nHLOGpsds=1023,460,1022\nQLNGds=1\nQLNpsds=255,0,214\nSNRGds=1\nSNRpsds=255,145")
    assert capture.hlog_db == (None, None, -40, -40, -96.2, -96.2)
    assert (capture.qln_dbm_hz, capture.snr_db) == ((None, None, -130), (None, 40.5))


@pytest.mark.parametrize(
    ("name", "rates_mbps"),
    [
        ("spectrum_with_rates_1533074446", (14.532, 19.956, 14.92, 10.032)),
        ("spectrum_with_rates_1533084946", (15.456, 20.235, 16.04, 10.032)),
        ("spectrum_only", (None,) * 4),
    ],
)
def test_real_fritzbox_spectra(shared, name, rates_mbps):
    content = (shared / f"modems/fritzbox/{name}.json").read_bytes()
    (c,) = read_captures(content)
    assert (c.reported_down_mbps, c.reported_up_mbps, c.sync_down_mbps, c.sync_up_mbps) == rates_mbps
    port = json.loads(content)["port"][0]["us"]
    assert c.snr_db[9 * 8 + 7] == port["ACT_SNR_VALUES"][9] / 2 and c.hlog_db == ()
    # The box's own bit table checks the decoding: at the 10 dB of margin that it states, the SNR must yield it.
    loaded_bits = 8 * sum(b for b, snr in zip(port["ACT_BIT_VALUES"], port["ACT_SNR_VALUES"], strict=True) if snr)
    if c.sync_down_mbps:
        snr_db = np.array([level for level in c.snr_db if level])
        assert np.log2(1 + 10 ** ((snr_db - 6.75 - 10) / 10)).sum() == pytest.approx(loaded_bits, rel=0.2)
        assert assess(c).predicted_down_mbps == pytest.approx(loaded_bits * 0.004, rel=0.1)
        at_usual_margin = msgspec.structs.replace(c, margin_down_db=None)
        assert assess(c).predicted_down_mbps < 1.3 * c.reported_down_mbps < assess(at_usual_margin).predicted_down_mbps
    else:
        assert loaded_bits * 0.004 < assess(c).predicted_down_mbps < loaded_bits * 0.004 * 1.6


def test_every_real_capture_is_read_or_explained(shared):
    refused = {}
    for path in (path for make in ("broadcom", "fritzbox") for path in (shared / "modems" / make).iterdir()):
        try:
            assert all(estimate_from(capture).contents() for capture in read_captures(path.read_bytes()))
        except InputError as error:
            refused[path.name] = "not in sync" in str(error)
    assert refused == {"stats_not_in_sync.txt": True}


@pytest.mark.parametrize(
    ("group_size", "bands", "profile"),
    [
        (1, [(33, 511)], "adsl2plus"),
        (8, PLAN_998, "vdsl2-17a"),
        (4, [(40, 690), (1190, 1630)], "vdsl2-17a"),
        (16, [*PLAN_998, (4096, 6900)], "vdsl2-35b"),
    ],
)
def test_capture_is_assessed_on_its_own_profile(group_size, bands, profile):
    capture = read(captures.lantiq(cable(1, bands, group_size=group_size, qln_dbm_hz=-140)))
    assert assumed_profile(capture).name.startswith(profile)
    # So short a line carries the full 15 bits on every measured tone, in whatever band plan.
    tone_count = sum(level is not None for level in capture.hlog_db)
    efficiency = 0.9 * (48 / 53 if group_size == 1 else 64 / 65)
    assert assess(capture).predicted_down_mbps == pytest.approx(tone_count * 15 * 0.004 * efficiency, rel=0.02)


@pytest.mark.parametrize(
    ("mode", "profile"),
    [("ADSL2+ Annex A", "adsl2plus"), ("G.DMT", "adsl"), ("VDSL2\nVDSL2 Profile: Profile BrcmPriv1", "vdsl2-35b")],
)
def test_broadcom_modes(mode, profile):
    assert read(captures.summary(8000, 900, mode=mode)).profile == profile


def test_adsl_attenuation_gives_a_length():
    # The trade's rule of thumb for 0.4 mm cable is 13.81 dB a kilometre.
    assessment = assess(read(captures.summary(5000, 800, 41.4, "G.DMT")))
    assert assessment.length_m == pytest.approx(3000, rel=0.12) and assessment.predicted_down_mbps is None


def test_lantiq_group_size_of_one_is_corrected_by_the_band_plan():
    right = captures.lantiq(cable(15, PLAN_998, down_kbps=60_000))
    wrong = right.replace("nGroupSize=8", "nGroupSize=1")
    bands = 'nReturn=0 nDirection=1 nNumData=1\nnFormat=(nBandIndex) nData="\n(02,(2783,4095),(2792,4088))\n"\n'
    assert read(wrong + bands) == read(right)
    with pytest.raises(InputError, match="bbsg"):
        read(wrong)


def test_lantiq_folded_adsl2plus_hlog():
    line = cable(30, [(32, 1023)], group_size=2)
    half = line.levels["hlog", "down"][:256]
    folded = line._replace(group_size=1, levels=line.levels | {("hlog", "down"): half + half[128:] + [-1.0] * 128})
    assert read(captures.lantiq(folded)).hlog_db == line.by_tone("hlog")[:512]


def test_lantiq_summary_and_hex_snr():
    capture = read(
        "nReturn=-21 nDirection=1 ATTNDR=99000000\nnReturn=0 nDirection=1 LATN=184 ATTNDR=8000000\n"
        "nReturn=0 nChannel=0 nDirection=1 ActualDataRate=6000000\n"
        'nReturn=0 nDirection=1 nNumData=3\nnFormat=nSnr(hex) nData="\nff 90 A1 "\n'
    )
    assert (capture.reported_down_mbps, capture.sync_down_mbps, capture.attenuation_db) == (8, 6, 18.4)
    assert capture.snr_db == (None, 40, 48.5)


def test_openwrt_metrics():
    down = {"attndr": 61_500_000, "data_rate": 40_000_000, "latn": 17.5, "actatp": 429496728.9}
    capture = read(json.dumps({"up": True, "mode": "G.993.2", "profile": "17b", "downstream": down}))
    assert (capture.profile, capture.reported_down_mbps, capture.attenuation_db) == ("vdsl2-17a", 61.5, 17.5)


def test_tr098_quirks():
    listed = ",".join(["460"] * 512) + ",x1,9999"
    lines = ["ModulationType: ADSL_2plus", "DownstreamMaxRate: 9000", "DownstreamAttenuation: 315", "QLNpsds:"]
    capture = read("\n".join([*lines, f"HLOGpsds: {listed}", f"HLOGpsus: {listed}", "HLOGGus: 2"]))
    assert (capture.profile, capture.reported_down_mbps, capture.attenuation_db) == ("adsl2plus", 9, 31.5)
    assert capture.hlog_db == (-40,) * 512


@pytest.mark.parametrize("style", ["numeric", "named", "snmprec"])
def test_walk_holds_many_lines_and_leaves_out_those_out_of_sync(style):
    idle = cable(10, [])
    found = read_captures(captures.walk({3: ("A", modem(1)), 4: ("B", idle), 12: ("", modem(2))}, style).encode())
    assert [(each.names, each.port_index) for each in found] == [(("A", "dsl 1/3"), 3), (("dsl 1/12",), 12)]
    assert [each.hlog_db for each in found] == [modem(seed).by_tone("hlog") for seed in (1, 2)]


def test_snmprec_that_a_spreadsheet_saved():
    text = captures.walk({3: ("A", modem())}, "snmprec")
    assert read("".join('"' + row.replace("|", '";"') + '";\n' for row in text.splitlines())) == read(text)


def test_walk_gives_attenuation_and_profile():
    capture = read(f"{MIB}.1.1.1.20.5|66|2147483646\n{MIB}.1.1.1.26.5|4x|40\n{MIB}.1.2.1.2.5.4|66|184\n")
    assert (capture.reported_down_mbps, capture.d1_attenuation_db, capture.profile) == (None, 18.4, "vdsl2-8b")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"up": false, "state": "Silent", "state_num": 2}', "not in sync .*Silent"),
        ('{"profile": "30a", "snr": {"downstream": {"groupsize": 8, "data": [30]}}}', "30a is not supported"),
        ('{"hlog": {"downstream": {"groupsize": 3, "data": [-30]}}}', "must be 1, 2, 4, 8 or 16"),
        ('{"hlog": {"downstream": {"groupsize": 8, "data": [-30', "line 1, column .* cut off"),
        ('{"port": [{"us": {"ACT_SNR_VALUES": [0, 0]}}]}', "out of sync"),
        ("nReturn=-1", "no rates and no measured tone"),
        ('nReturn=0 nDirection=1 nFormat=(nToneIndex(dec),nHlog(dec)) nData="(0001,04', "cut off"),
        ("HLOGpsds=460,470", "no group size"),
        ("HLOGGds=8\nHLOGpsds=-460,-470", "not tenths"),
        ("QLNGds=8\nQLNpsds=200,300", "codes run from 0 to 255"),
        ("HLOGGds=8\nHLOGpsds=0,0,0", "no measured tone"),
        (f"{MIB}.1.1.1.20.5|66|0", "out of sync"),
        (f"{MIB}.2.5.1.4.5.2.1|4x|01cc01", "ifIndex 5: .* cut off"),
        (f"{MIB}.1.1.1.20.5|66|1000000\n{MIB}.1.1.1.20.5|66|2000000", "one walk a file"),
    ],
)
def test_refusals_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def mutated(text, random):
    """With a few pieces cut, repeated or replaced."""
    junk = [
        *'-.,;"{}[]()=|:\n \0²٣',
        "",
        "0",
        "1e999",
        "NaN",
        "null",
        "true",
        "[]",
        "{}",
        "9" * 30,
        "-1",
        "65535",
        "0.5",
    ]
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(random.integers(1, 6)):
        at, kind = random.integers(len(pieces) + 1), random.random()
        if kind < 0.75:
            pieces[at : at + 1] = [junk[random.integers(len(junk))]]
        elif kind < 0.85:
            del pieces[at : at + random.integers(200)]
        elif kind < 0.9:
            del pieces[at:]
        else:
            pieces[at:at] = pieces[random.integers(len(pieces) + 1) :][: random.integers(60)]
    return "".join(pieces)


@pytest.mark.parametrize("rounds", [40, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("writer", WRITERS)
def test_damaged_files_give_sane_figures_or_an_input_error(writer, rounds):
    random, text = np.random.default_rng(rounds), WRITERS[writer](modem(groups=8, group_size=16))
    for _ in range(rounds):
        try:
            found = read_captures(mutated(text, random).encode())
        except InputError:
            continue
        assert found
        for capture in found:
            assert 0 <= (assess(capture).predicted_down_mbps or 0) < 400
