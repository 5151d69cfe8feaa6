"""A promise is for both directions, and its confidence is counted."""

import numpy as np
import pytest

from dsm.plausible import PlausibleChannels
from optimizer.models import Job
from planning.models import Confidence, Plan, Promise
from planning.ports.in_force import InForce
from planning.qualification import confidence
from tests.planning.cabinet import expected_mbps, qualified, report
from tests.plants import study_of, work_queue


def test_confidence_is_the_share_of_channels_that_carry_both_rates(loaded):
    work_queue(Job.Priority.REQUEST)
    found, study = Confidence.objects.get(plan=Plan.objects.get()), study_of("v0")
    channels, limits = PlausibleChannels(study.bundle), InForce.of(study).settings
    (promised_down, usual_down), (promised_up, usual_up) = map(channels.rates, ("down", "up"), limits)
    nothing = np.zeros(study.line_count)
    assert confidence.shares(found, usual_down, nothing) == pytest.approx(nothing + 0.5, abs=0.05)
    assert confidence.shares(found, nothing, usual_up) == pytest.approx(nothing + 0.5, abs=0.05)
    assert all(0.95 < share < 1 for share in confidence.shares(found, promised_down, promised_up))
    assert confidence.shares(found, 3 * usual_down, nothing) == nothing.tolist()


def test_a_promise_breaks_when_only_its_upstream_fails(loaded):
    slow_up = expected_mbps("planned")
    slow_up["v0"] = 1.05 * slow_up["v0"][0], 4.0
    report(slow_up)
    promise = Promise.objects.get(line_name="v0")
    assert promise.down_mbps >= promise.plan_line.tier_down_mbps
    assert (promise.holds, promise.rollout) == (False, "short")
    assert qualified()["v0"].tier == "Base"
