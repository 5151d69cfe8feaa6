import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsm.selling.offers.mixes import MOST_OFFERS, mix_of, real_choices

TIERS_BY_LINE = st.lists(st.integers(-1, 3), min_size=12, max_size=12).map(np.array)


@given(st.lists(TIERS_BY_LINE, min_size=1, max_size=30), st.integers(0, 2))
def test_no_choice_is_beaten_or_repeated_and_the_top_tiers_end_stays(assignments, known):
    mixes = [mix_of(tiers, 4) for tiers in assignments]
    chosen = real_choices(mixes, 12, known)
    assert 1 <= len(chosen) <= MOST_OFFERS
    assert not any((mixes[one] >= mixes[other]).all() for one in chosen for other in chosen if one != other)
    assert not any((mix >= mixes[one]).all() and (mix > mixes[one]).any() for one in chosen for mix in mixes)
    assert mixes[chosen[0]][-1] == max(mix[-1] for mix in mixes)


def test_a_known_mix_is_not_displaced_by_one_that_is_better_by_chance():
    today, lucky, better = np.array([[200, 100, 20], [200, 102, 21], [200, 120, 20]])
    assert real_choices([today, lucky], 200, known=1) == [0]
    assert real_choices([today, better], 200, known=1) == [1]


def test_a_few_on_the_top_tier_are_a_choice_but_a_few_on_a_cheap_one_are_not():
    broad, top, cheap = np.array([[190, 150, 0], [190, 40, 2], [196, 40, 0]])
    assert real_choices([broad, top, cheap], 200) == [1, 0]
