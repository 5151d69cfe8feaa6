"""The vectorised kernels against plain NumPy in double precision."""

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.options import Coupling
from dsm.plausible import PlausibleChannels
from tests.dsm.plausible.streets import changed, street


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize("profile", ["adsl", "vdsl2-17a-upbo", "vdsl2-35b"])
def test_crosstalk_and_bits(direction, profile):
    channels = PlausibleChannels(street(7, profile))
    draws, couplings = channels.draws[direction], channels.copper.couplings
    sending = draws.transmission(channels.ports(direction))
    psd = np.broadcast_to(sending.psd.astype(float), draws.gain.shape)
    fext = np.zeros(draws.gain.shape)
    for entry, (victim, disturber) in enumerate(zip(couplings.victim, couplings.disturber, strict=True)):
        fext[:, victim] += couplings.per_mhz2[:, [entry]] * draws.leg_gain[:, draws.leg[entry]] * psd[:, disturber]
    assert np.allclose(draws.crosstalk(sending), fext, rtol=1e-4, atol=1e-6)
    snr = draws.gain * psd * sending.per_gap[:, None] / (draws.noise + fext)
    bits = np.clip(np.log2(1 + snr) - 0.5, 0, sending.cap) @ draws.groups.width
    assert np.allclose(draws.mbps(sending), bits * sending.mbps_per_bit, rtol=1e-3)


@pytest.mark.parametrize("model", ["plausible", "fsan"])
def test_a_problem_has_the_lowest_bit_cap_of_its_lines(model):
    bundle = street(4, "vdsl2-17a")
    old = replace(bundle.profiles["vdsl2-17a"], name="old", bit_cap=9)
    bundle = replace(bundle, profiles=bundle.profiles | {"old": old}, coupling=Coupling(model))
    assert build_problem(changed(bundle, [2], profile="old"), "down").bit_cap == 9
