"""The profiles for power back-off."""

from dsm.channel.options import Dpbo, Upbo
from planning.exports.bbf_vdsl.nodes import Node, psd_mask
from planning.exports.dpbo_steps import dpbo_steps
from planning.exports.parameters import UPBO_BANDS


def upstream(upbo: Upbo | None) -> Node:
    """Modems find their own electrical length, as the rates assume. A band that is not listed is not backed off."""
    if upbo is None:
        return {}
    bands = [
        {"band": band, "upbopsd-a": round(a * 100), "upbopsd-b": round(b * 100)}
        for band, (a, b) in enumerate(upbo.parameters[:UPBO_BANDS], 1)
    ]
    return {"upbo-force-electrical-length": False, "upbopsd-pb": bands}


def downstream(dpbo: Dpbo | None) -> Node:
    if not (steps := dpbo_steps(dpbo)):
        return {}
    return {
        "dpboepsd": psd_mask((tone, -level / 2) for tone, level in steps.exchange_mask),
        "dpboesel": steps.esel,
        "dpboescm": dict(zip(("dpboescma", "dpboescmb", "dpboescmc"), steps.cable_model, strict=True)),
        "dpbomus": steps.least_signal,
        "dpbofmin": steps.first_tone,
        "dpbofmax": steps.last_tone,
    }
