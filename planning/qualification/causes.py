"""Why a promise no longer holds: what has changed on its line's copper since the plan was made."""

from dsm.channel.bundle import Bundle, Pair
from inventory.validation.checks import some_of
from planning.ports.in_force import lasting_route


def cause(then: Bundle, now: Bundle, name_then: str, pair: Pair) -> str:
    """One sentence."""
    before = next(each for each in then.pairs if each.name == name_then)
    causes = [
        *_of_line(then, now, before, pair),
        *_of_cables(then, now, pair),
        *_of_neighbours(then, now, before, pair),
    ]
    if not causes and (then.coupling.model, then.confidence) != (now.coupling.model, now.confidence):
        causes = ["the channel model or the confidence setting has changed"]
    text = "; ".join(causes or ["other lines' reports have changed what is known of its cables or of the network"])
    return f"{text[0].upper()}{text[1:]}."


def _of_line(then: Bundle, now: Bundle, before: Pair, pair: Pair) -> list[str]:
    causes = []
    if lasting_route(then, before) != lasting_route(now, pair):
        causes.append("it has been rerouted")
    elif (before.drop_m, before.taps) != (pair.drop_m, pair.taps):
        causes.append("its drop wire or taps have changed")
    old, new = then.port_of(before), now.port_of(pair)
    if (old.profile, old.dpbo, old.residual_db) != (new.profile, new.dpbo, new.residual_db):
        causes.append("its profile, back-off or vectoring has changed")
    said = [(each.evidence.down, each.evidence.up) if each.evidence else (None, None) for each in (before, pair)]
    if said[0] != said[1] and any(said[1]):
        rates = " and ".join(
            f"{rate.mbps:.1f} Mbit/s {way}" for way, rate in zip(("down", "up"), said[1], strict=True) if rate
        )
        causes.append(f"it now reports {rates}")
    elif before.estimate != pair.estimate:
        causes.append("its capture has changed")
    return causes


def _of_cables(then: Bundle, now: Bundle, pair: Pair) -> list[str]:
    old = {
        cable.first_name or cable.name: (cable.length_m, cable.cable_type, cable.aliens)
        for cable in then.cables.values()
    }
    changed = [
        cable.name
        for cable in (now.cables[name] for name, _ in pair.route)
        if old.get(cable.first_name or cable.name) not in (None, (cable.length_m, cable.cable_type, cable.aliens))
    ]
    return [f"the length, type or alien systems of {some_of(changed, 3)} have changed"] if changed else []


def _of_neighbours(then: Bundle, now: Bundle, before: Pair, pair: Pair) -> list[str]:
    known = {other.lasting_name: other for other in _beside(then, before)}
    new = [other.name for other in _beside(now, pair) if other.lasting_name not in known]
    changed = [
        other.name
        for other in _beside(now, pair)
        if other.lasting_name in known and then.port_of(known[other.lasting_name]) != now.port_of(other)
    ]
    causes = {"new in its binder: {}": new, "the ports of {} beside it have changed": changed}
    return [text.format(some_of(names, 3)) for text, names in causes.items() if names]


def _beside(bundle: Bundle, pair: Pair) -> list[Pair]:
    hops = set(pair.route)
    return [
        other for other in (*bundle.pairs, *bundle.outsiders) if other is not pair and not hops.isdisjoint(other.route)
    ]
