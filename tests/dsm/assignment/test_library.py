import re
from itertools import pairwise, product

import pytest
from msgspec.structs import replace

from dsm.assignment.library import ladders, profile_name, shares_of
from dsm.channel.profiles import builtin_profiles

PROFILES = builtin_profiles()


@pytest.mark.parametrize("profile", PROFILES.values(), ids=PROFILES)
def test_every_setting_is_one_that_a_port_takes(profile):
    downs, ups = ladders(profile, 32)
    for limits in downs[1:]:
        tones, levels = zip(*limits.breakpoints, strict=True)
        assert limits.max_psd_dbm_hz is None and min(levels) >= -80 and all(level % 0.5 == 0 for level in levels)
        assert max(levels) - min(levels) <= (20 if profile.family == "adsl" else 40)
        assert all(abs(l1 - l0) <= 0.75 * (t1 - t0) for (t0, l0), (t1, l1) in pairwise(limits.breakpoints))
        assert {edge for band in profile.down.bands for edge in band} <= set(tones) and len(tones) <= 32
    assert all(not up.breakpoints and all(40 <= a <= 80.95 and 0 <= b <= 40.95 for a, b in up.upbo) for up in ups)


@pytest.mark.parametrize("most", [3, 8, 32, 100])
def test_a_dslam_never_needs_more_profiles_than_it_may_have(most):
    mixed = [PROFILES[name] for name in ("adsl2plus", "vdsl2-17a-upbo", "vdsl2-8b")]
    shares = shares_of(mixed, most)
    assert 3 <= sum(len([*product(*ladders(profile, shares[profile.name]))]) for profile in mixed) <= most


def test_a_name_stands_for_one_setting_whatever_the_size_of_the_library():
    profiles = [replace(PROFILES["vdsl2-17a"], name=name) for name in ("vdsl2-17a", "Über <b>", "Öber <b>")]
    meanings = {}
    for profile, most in product(profiles, (4, 12, 32)):
        for down, up in product(*ladders(profile, most)):
            name = profile_name(profile, down, up)
            assert re.fullmatch("[a-z0-9-]{1,64}", name)
            assert meanings.setdefault(name, (profile, down, up)) == (profile, down, up)
