"""What one attenuation figure says about a loop."""

from dsm.channel.agreement import rough_mbps
from dsm.channel.bundle import Direction
from dsm.channel.estimate import Attenuation
from dsm.channel.fitting import fit_attenuation, reference_cable_types
from dsm.channel.profiles import Profile
from dsm.measurement.capture import Capture

LAST_TONE_OF_D1 = 859
# Makers average a VDSL2 line's figure over different bands, so it is up to twice that of the first band.
LEAST_SHARE_OF_D1 = 0.5
STEPS = 20


def attenuation_of(capture: Capture, profile: Profile) -> Attenuation | None:
    if capture.d1_attenuation_db:
        return Attenuation(capture.d1_attenuation_db, capture.d1_attenuation_db, LAST_TONE_OF_D1)
    if not (stated_db := capture.attenuation_db):
        return None
    highest_tone = profile.down.bands[-1][1]
    if highest_tone < LAST_TONE_OF_D1:
        return Attenuation(stated_db, stated_db, max(highest_tone, 255))
    # The longest loop that the figure allows, and that could carry the reported rates on a quiet cable.
    least_db = stated_db * LEAST_SHARE_OF_D1
    for step in range(STEPS):
        attenuation = Attenuation(least_db, stated_db - (stated_db - least_db) * step / STEPS, LAST_TONE_OF_D1)
        if could_carry(attenuation, capture, profile):
            return attenuation
    # No such loop is fast enough, so one of the figures is wrong; the loss is the safer one to believe.
    return Attenuation(least_db, stated_db, LAST_TONE_OF_D1)


def could_carry(attenuation: Attenuation, capture: Capture, profile: Profile) -> bool:
    fit = fit_attenuation(attenuation, reference_cable_types()[0])
    reported: dict[Direction, float | None] = {"down": capture.reported_down_mbps, "up": capture.reported_up_mbps}
    return all(rough_mbps(fit.hlog_db, profile, direction) >= mbps for direction, mbps in reported.items() if mbps)
