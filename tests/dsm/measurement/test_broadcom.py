import json
import re
import subprocess
import sys

import pytest
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.bundle import Bundle, Pair
from dsm.channel.profiles import builtin_profiles
from dsm.errors import InputError
from dsm.measurement import assess, estimate_from, read_captures
from dsm.power_limits import static_psd

HEADER = "xdslctl: ADSL driver and PHY status\nStatus: Showtime\n"
HLOG = "Tone number      Hlog\n   0\t-96.0000\n   1\t-43.0625\n   2\t-43.2500\n"


@pytest.fixture(scope="module")
def comtrend_file(shared):
    return shared / "modems/broadcom/comtrend_vdsl2_17a_per_tone.txt"


@pytest.fixture(scope="module")
def comtrend(comtrend_file):
    (capture,) = read_captures(comtrend_file.read_bytes())
    return capture


def command(*arguments):
    line = [sys.executable, "-m", "copperplan", "measurement", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True)


def test_command_predicts_the_comtrend_within_ten_percent(comtrend_file):
    assert json.loads(command(comtrend_file, "--json").stdout) == {
        "reported_down_mbps": 49.24,
        "reported_up_mbps": 13.142,
        "predicted_down_mbps": pytest.approx(49.24, rel=0.1),
        "kl0_db": pytest.approx(17.5, abs=1),
        "length_m": pytest.approx(718, abs=10),
        "cable": "TP1",
    }


def test_command_prints_text_and_explains_a_missing_file(tmp_path):
    (tmp_path / "a").write_text(HEADER + "Max: Upstream rate = 900 Kbps, Downstream rate = 8000 Kbps")
    assert re.search(r"Attainable rate +8.00 Mbit/s down, 0.90 Mbit/s up", command(tmp_path / "a").stdout)
    missing = command(tmp_path / "b")
    assert missing.returncode == 1 and "cannot read" in missing.stderr and "Traceback" not in missing.stderr


def test_prediction_ignores_the_reported_rate(comtrend):
    boasting = replace(comtrend, reported_down_mbps=99.0, sync_down_mbps=99.0)
    assert assess(boasting).predicted_down_mbps == assess(comtrend).predicted_down_mbps


def test_snr_alone_predicts_too(comtrend):
    snr_only = replace(comtrend, hlog_db=(), qln_dbm_hz=())
    assert assess(snr_only).predicted_down_mbps == pytest.approx(49.24, rel=0.15)
    assert estimate_from(snr_only).snr


def test_study_of_the_comtrend_agrees_with_the_modem(comtrend):
    profiles = builtin_profiles()
    bundle = Bundle((Pair("L", "CO", "CO", (), "vdsl2-17a", estimate=estimate_from(comtrend)),), {}, {}, profiles)
    down = build_problem(bundle, "down")
    net_bps = down.line_rates_bps(static_psd(down))[0] * profiles["vdsl2-17a"].net_efficiency
    assert net_bps == pytest.approx(49.24e6, rel=0.1)
    # The capture has no upstream Hlog, but its summary gives each band's attenuation. Ours may err on the safe side.
    up = build_problem(bundle, "up")
    for low_hz, high_hz, reported_db in [(3.75e6, 5.2e6, 38.9), (8.5e6, 12e6, 60.6)]:
        in_band = (up.frequency_hz > low_hz) & (up.frequency_hz < high_hz)
        assert 10 ** (-(reported_db + 5) / 10) < up.direct_gain[0, in_band].mean() < 10 ** (-(reported_db - 1) / 10)


@pytest.mark.parametrize(
    ("name", "rates_mbps"),
    [
        ("stats_vdsl2_17a_old_path_label", (32.148, 5.654, 29.624)),
        ("stats_vdsl2_17a_ginp_18dB", (54.572, 21.366, 58.121)),
        ("stats_vdsl2_17a_interleaved_13dB", (95.624, 30.956, 63.404)),
        ("stats_hg612_vdsl2_17a_26dB", (36.196, 4.809, 36.076)),
        ("info_header_zyxel", (47.522, 7.833, 39.999)),
    ],
)
def test_summaries_give_rates_and_no_prediction(shared, name, rates_mbps):
    (capture,) = read_captures((shared / f"modems/broadcom/{name}.txt").read_bytes())
    assert (capture.reported_down_mbps, capture.reported_up_mbps, capture.sync_down_mbps) == rates_mbps
    assert assess(capture).predicted_down_mbps is None


def test_modem_out_of_sync_is_explained(shared):
    with pytest.raises(InputError, match=r"not in sync.*G\.994 Training"):
        read_captures((shared / "modems/broadcom/stats_not_in_sync.txt").read_bytes())


def test_row_that_was_cut_off_is_dropped():
    assert read_captures((HEADER + HLOG + "   3\t-4").encode())[0].hlog_db == (None, -43.0625, -43.25)


def test_terminal_noise_and_a_repeated_command_do_not_matter():
    noisy = HLOG.replace("   2", "--More--\n\x1b[K   2")
    text = HEADER + noisy + HEADER + "Tone number Bit Allocation\n 0 15\n" + HEADER + "Tone number Hlog\n 0 -96.0000\n"
    assert read_captures(text.encode())[0].hlog_db == (None, -43.0625, -43.25)


def test_other_tone_spacing_is_refused():
    with pytest.raises(InputError, match="30a is not supported"):
        read_captures((HEADER + "VDSL2 Profile:\tProfile 30a\n" + HLOG).encode())


def test_a_zero_in_a_list_is_a_gap():
    text = "Tone number Hlog\n0 -40.0000\n1 0.0000\nTone number QLN\n0 0.0000\n1 0.0000\n"
    (capture,) = read_captures(text.encode())
    assert (capture.hlog_db, capture.qln_dbm_hz) == ((-40, None), ())
