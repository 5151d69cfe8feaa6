import gc
import weakref

import numpy as np
import pytest

from dsm.balancing.grouping import coarsened, group_tones, grouped_channel
from dsm.power_limits import static_psd
from dsm.units import from_db
from tests.dsm.balancing.problems import binder


def test_ungrouped_the_channel_gives_the_problems_snr():
    problem = binder(mask_mw_hz=np.inf)
    channel, psd_mw_hz = group_tones(problem, widest=1), static_psd(problem)
    levels = channel.levels(psd_mw_hz)
    snr = channel.signal * levels / (1 + np.einsum("nmg,mg->ng", channel.coupling, levels))
    assert snr == pytest.approx(problem.snr(psd_mw_hz) / from_db(problem.gap_db), rel=1e-5)
    assert channel.psd_mw_hz(levels) == pytest.approx(psd_mw_hz, rel=1e-5)


def test_many_smooth_tones_are_grouped_and_few_are_not():
    assert len(grouped_channel(binder(tones=3000)).width) < 250
    assert len(grouped_channel(binder(tones=223)).width) == 223


def test_groups_end_at_notches_spikes_and_band_edges():
    problem = binder(tones=3000)
    problem.mask_mw_hz[0, 1001:1004] = 0
    problem.noise_mw_hz[1, 1500] *= 100
    problem.gain[:, :, 2003:] /= 10
    assert {1001, 1004, 1500, 1501, 2003} <= set(grouped_channel(problem).edges)


def test_a_narrow_band_line_gets_narrow_groups():
    problem = binder(tones=3000)
    problem.mask_mw_hz[0, 480:] = 0
    channel = grouped_channel(problem)
    assert channel.width[channel.edges[:-1] < 480].max() <= 4 < channel.width.max()


def test_the_channel_is_kept_as_long_as_its_problem():
    problem = binder()
    kept = weakref.ref(grouped_channel(problem))
    assert grouped_channel(problem) is kept()
    del problem
    gc.collect()
    assert kept() is None


def test_coarse_groups_keep_the_band_edges_and_the_rates():
    problem = binder(tones=3000)
    problem.mask_mw_hz[0, 481:] = 0
    psd_mw_hz, channel = static_psd(problem), coarsened(grouped_channel(problem), 32)
    levels = channel.levels(psd_mw_hz)
    snr = channel.signal * levels / (1 + np.einsum("nmg,mg->ng", channel.coupling, levels))
    assert len(channel.width) <= 32
    assert 481 in channel.edges
    bits = np.log2(1 + np.minimum(snr, channel.snr_cap)) @ channel.width
    assert bits == pytest.approx(problem.bits(psd_mw_hz).sum(axis=1), rel=1e-2)
