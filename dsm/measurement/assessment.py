"""What a capture says about its line: the rate it should carry, and the cable it looks like."""

import msgspec
import numpy as np
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.back_off import FIRST_TONE_ABOVE_1_MHZ, MHZ_PER_TONE
from dsm.channel.bundle import Bundle, Direction, Pair
from dsm.channel.calibration import listed_snr_mbps, net_mbps
from dsm.channel.estimate import ToneEstimate
from dsm.channel.fitting import CableFit, fit_attenuation, fit_cable, reference_cable_types, trusted_tones
from dsm.channel.profiles import USUAL_MARGIN_DB, Profile, builtin_profiles
from dsm.measurement.attenuation import attenuation_of
from dsm.measurement.capture import Capture
from dsm.measurement.summary import FASTEST_ADSL_MBPS
from dsm.power_limits import static_psd
from dsm.units import Ints

FEWEST_TONES_TO_FIT = 8
# A modem lists a few tones beyond the last that its profile uses.
PROFILE_BY_TONE_COUNT = ((260, "adsl"), (520, "adsl2plus"), (4200, "vdsl2-17a"))
# A DSLAM chooses among the VDSL2 profiles up to 17a by itself, so they count as one mode.
HIGHEST_TONE_BY_PROFILE = {"adsl": 255, "adsl2plus": 511, "vdsl2-8b": 4095, "vdsl2-17a": 4095, "vdsl2-35b": 8191}
UNCAPPED_SHARE = 0.95
LEAST_SHARE_IN_PLAN = 0.9  # of the measured downstream tones, for a band plan to be taken as the modem's


class Assessment(msgspec.Struct, frozen=True):
    """What a capture says of its line, and what our model makes of it. None where the capture does not tell."""

    reported_down_mbps: float | None
    reported_up_mbps: float | None
    predicted_down_mbps: float | None  # net; from Hlog and QLN, else from SNR
    kl0_db: float | None  # electrical length: the loss at 1 MHz of an ideal cable
    length_m: float | None
    cable: str | None


def estimate_from(capture: Capture, recorded: Profile | None = None) -> ToneEstimate:
    """What studies need of a capture. The line's recorded profile stands in for a mode that it does not state."""
    hlog_db, qln_dbm_hz, snr_db = (
        np.array(levels, dtype=float) for levels in (capture.hlog_db, capture.qln_dbm_hz, capture.snr_db)
    )
    # The sync rate is often capped by the product sold, so it counts only where nothing else tells the rate.
    by_sync = not (capture.tone_count or capture.reported_down_mbps or capture.reported_up_mbps)
    return replace(
        ToneEstimate.from_levels(hlog_db, qln_dbm_hz, () if capture.qln_dbm_hz and capture.hlog_db else snr_db),
        attenuation=attenuation_of(capture, _running_profile(capture, recorded)),
        down_mbps=capture.sync_down_mbps if by_sync else capture.reported_down_mbps,
        up_mbps=capture.sync_up_mbps if by_sync else capture.reported_up_mbps,
        highest_tone=HIGHEST_TONE_BY_PROFILE.get(capture.profile or ""),
    )


def assess(capture: Capture) -> Assessment:
    """Fit a loop to a capture, and compare the rates that it predicts with those reported."""
    estimate, profile = estimate_from(capture), _at_stated_margin(assumed_profile(capture), capture)
    predicted = predicted_mbps(estimate, profile, "down")
    if predicted is None:  # Hlog and QLN may be upstream only
        predicted = listed_snr_mbps(ToneEstimate.from_levels((), (), np.array(capture.snr_db, float)), profile, "down")
    fit = fitted_cable(estimate)
    return Assessment(
        reported_down_mbps=capture.reported_down_mbps,
        reported_up_mbps=capture.reported_up_mbps,
        predicted_down_mbps=None if predicted is None else round(predicted, 3),
        kl0_db=round(_kl0_db(estimate, trusted_tones(estimate), fit), 1) if fit else None,
        length_m=round(fit.length_m, 0) if fit else None,
        cable=fit.cable_type.name if fit else None,
    )


def _at_stated_margin(profile: Profile, capture: Capture) -> Profile:
    """A line that syncs at all it can attain runs at its target margin. A capped one has more, which tells nothing."""
    is_uncapped = (capture.sync_down_mbps or 0) >= UNCAPPED_SHARE * (capture.reported_down_mbps or np.inf)
    if (
        capture.source == "fritzbox"
        and is_uncapped
        and capture.margin_down_db is not None
        and 0 <= capture.margin_down_db <= 31
    ):
        return replace(profile, target_margin_db=capture.margin_down_db)
    return profile


def fitted_cable(estimate: ToneEstimate) -> CableFit | None:
    """The uniform loop nearest to the Hlog; failing that, the thinner reference cable at the attenuation."""
    tones = trusted_tones(estimate)
    if tones.size >= FEWEST_TONES_TO_FIT:
        return fit_cable(estimate, tones, reference_cable_types())
    return fit_attenuation(estimate.attenuation, reference_cable_types()[0]) if estimate.attenuation else None


def assumed_profile(capture: Capture) -> Profile:
    """The built-in profile for the modem's mode or, failing that, for the length of its lists."""
    by_tones = next((name for most, name in PROFILE_BY_TONE_COUNT if capture.tone_count <= most), "vdsl2-35b")
    usual = builtin_profiles()[capture.profile or by_tones]
    if not capture.down_bands:
        return usual
    measured = np.concatenate([np.arange(first, last + 1) for first, last in capture.down_bands])

    def share(profile: Profile) -> float:
        return float(np.isin(measured, profile.down.tones()).mean())

    if share(usual) >= LEAST_SHARE_IN_PLAN:
        return usual
    # Of equals the first counts, which is the one without back-off.
    other_plans = (profile for name, profile in builtin_profiles().items() if name.startswith(f"{usual.name}-"))
    return max([usual, *other_plans], key=share)


def predicted_mbps(estimate: ToneEstimate, profile: Profile, direction: Direction) -> float | None:
    """Net, from Hlog and QLN as a study sees them, else from SNR. The reported rates play no part.

    Only tones that the modem measured count, since its band plan may be narrower than the profile's.
    """
    tones = profile.transmitter(direction).tones()
    has_hlog, has_qln = ~np.isnan(estimate.hlog_db(tones)), ~np.isnan(estimate.qln_dbm_hz(tones))
    if not (has_hlog.any() and has_qln.any()):
        return listed_snr_mbps(estimate, profile, direction)
    pair = Pair("", "", "", (), profile.name, estimate=ToneEstimate(estimate.hlog, estimate.qln))
    usual = replace(profile, target_margin_db=USUAL_MARGIN_DB)  # so that the SNR is the true one
    problem = build_problem(Bundle((pair,), {}, {}, {profile.name: usual}), direction)
    return net_mbps(problem.snr(static_psd(problem))[0, has_hlog | has_qln], profile)


def _running_profile(capture: Capture, recorded: Profile | None) -> Profile:
    """With nothing to go by it is ADSL, whose narrow band makes the longest loop of an attenuation."""
    if not (capture.profile or capture.tone_count):
        down_mbps = capture.reported_down_mbps or capture.sync_down_mbps or 0
        if capture.d1_attenuation_db or down_mbps > FASTEST_ADSL_MBPS:
            return builtin_profiles()["vdsl2-17a"]
        if recorded:
            return recorded
    return assumed_profile(capture)


def _kl0_db(estimate: ToneEstimate, tones: Ints, fit: CableFit) -> float:
    """The least loss over the root of the frequency, from 1 MHz up; the fitted cable's if no tone there is trusted."""
    tones = tones[tones >= FIRST_TONE_ABOVE_1_MHZ]
    if not tones.size:
        return abs(float(fit.hlog_db(np.array([FIRST_TONE_ABOVE_1_MHZ]))[0]))
    return max(0.0, float(np.min(-estimate.hlog_db(tones) / np.sqrt(tones * MHZ_PER_TONE))))
