"""The standards' power back-off, for a plant that has none on record."""

from dsm.assignment.choices import Settings
from dsm.assignment.library import standard_upbo
from dsm.channel.bundle import Bundle
from dsm.channel.electrical_length import esel_db_along
from dsm.channel.limits import LineLimits


def standard_back_off(bundle: Bundle) -> Settings:
    """An ADSL port takes no DPBO, so a plan gives it a mask where that pays."""
    esel_db, profiles = _esel_db(bundle), [bundle.profiles[pair.profile] for pair in bundle.pairs]
    down = [
        LineLimits(dpbo_esel_db=esel_db.get(pair.port) if profile.family == "vdsl2" and pair.takes.dpbo else None)
        for pair, profile in zip(bundle.pairs, profiles, strict=True)
    ]
    up = [
        standard_upbo(own) if pair.takes.upbo else LineLimits()
        for pair, own in zip(bundle.pairs, profiles, strict=True)
    ]
    return down, up


def _esel_db(bundle: Bundle) -> dict[str, float]:
    """For each site without DPBO that lines from further up pass: the loss at 1 MHz from the furthest such port."""
    serving = {
        pair.port for pair in bundle.pairs if bundle.profiles[pair.profile].family == "vdsl2"
    } - bundle.dpbo.keys()
    esel_db: dict[str, float] = {}
    for pair in (*bundle.pairs, *bundle.outsiders):
        cables = [bundle.cables[name] for name, _ in pair.route[:-1]]
        for passed, cable in enumerate(cables, 1):
            if cable.end in serving:
                esel_db[cable.end] = max(esel_db.get(cable.end, 0), esel_db_along(cables[:passed], bundle.cable_types))
    return {site: float(loss_db) for site, loss_db in esel_db.items() if loss_db}
