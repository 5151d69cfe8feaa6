"""Gathers the profiles of a plan's ports, and attaches them to the lines."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import IO

from dsm.channel.options import Interleaving, Retransmission
from dsm.errors import InputError
from planning.exports.bbf_vdsl import back_off, spectrum
from planning.exports.bbf_vdsl.nodes import Node
from planning.exports.parameters import shift_margins
from planning.models import Plan
from planning.ports.port import Port
from planning.rollout.listing import ports_of, prefix_of

# Every line must name one of each, where the DSLAM has the feature. The module's defaults restrict nothing.
LEFT_AT_DEFAULTS = (
    "virtual-noise-profile",
    "sos-profile",
    "impulse-noise-monitoring-profile",
    "re-initialization-policy-profile",
    "data-gathering-profile",
)
DEFAULT_SHIFTS = 50, 70  # the margins at which a line adapts its rate; the target must lie between them


class Profiles:
    """The lists under /vdsl. No name holds a user's text, and each starts with a prefix or names its base profile."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.lists: dict[str, dict[str, dict[str, Node]]] = defaultdict(lambda: defaultdict(dict))

    def add(self, container: str, kind: str, label: str, body: Node) -> dict[str, str]:
        """Returns the leaf that refers to it. Equal settings get equal names, so that like lines share them."""
        digest = hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()[:10]
        return self.add_named(container, kind, f"{self.prefix}-{label}" + (f"-{digest}" if body else ""), body)

    def add_named(self, container: str, kind: str, name: str, body: Node) -> dict[str, str]:
        self.lists[container][kind][name] = {"name": name, **body}
        return {kind: name}

    def tree(self) -> Node:
        return {
            container: {kind: list(entries.values()) for kind, entries in kinds.items()}
            for container, kinds in self.lists.items()
        }


def write_bbf_vdsl(file: IO[str], plan: Plan, site: str | None = None) -> None:
    """Write a plan's port settings as TR-355 JSON, for all of its lines or those served from one site."""
    write_ports_json(file, ports_of(plan, site).rows, prefix_of(plan))


def write_ports_json(file: IO[str], ports: Sequence[Port], prefix: str) -> None:
    """Write these ports as TR-355 JSON. Raises `InputError`, naming the line, for settings that it cannot express."""
    profiles, interfaces = Profiles(prefix), []
    is_one_dslam = len({port.dslam for port in ports}) == 1
    for port in ports:
        try:
            attachment = vector_for(profiles, port)
        except InputError as error:
            raise InputError(
                f"Line {port.line} with profile {port.spectrum.profile.name} cannot be written as bbf-vdsl: {error}. "
                "Correct that and draft a new plan, or take the port settings as CSV."
            ) from error
        name = (
            port.line if not port.dslam_port else port.dslam_port if is_one_dslam else f"{port.dslam} {port.dslam_port}"
        )
        interfaces.append(_interface(name, attachment))
    if twice := [name for name, count in Counter(each["name"] for each in interfaces).items() if count > 1]:
        raise InputError(f"Several lines are on the port {twice[0]}. Correct their dslam or dslam_port.")
    document = {"bbf-vdsl:vdsl": profiles.tree(), "ietf-interfaces:interfaces": {"interface": interfaces}}
    file.write(json.dumps(document, indent=2) + "\n")


def vector_for(profiles: Profiles, port: Port) -> dict[str, str]:
    """Adds the port's profiles, and returns the leaf that attaches them."""
    vector = {"channel": _channel(profiles, port), **_spectra(profiles, port), **_quality(profiles, port)}
    return profiles.add("vectors", "line-config-vector", "vector", vector)


def _interface(name: str, attachment: Node) -> Node:
    line = {"configured-mode": ["bbf-fastdsl:mode-vdsl"], "bbf-vdsl:line": attachment}  # that mode covers ADSL too
    return {"name": name, "type": "iana-if-type:fastdsl", "bbf-fastdsl:line": line}


def _channel(profiles: Profiles, port: Port) -> Node:
    references: Node = {}
    for way, kbps in (("down", port.max_down_kbps), ("up", port.max_up_kbps)):
        # A line that retransmits obeys the last two limits instead of the first.
        limits = ("maximum-net-data-rate", "maximum-net-data-rate-rtx", "maximum-expected-throughput-rtx")
        name, body = f"{profiles.prefix}-{way}-{kbps}", {"minimum-net-data-rate": 0, **dict.fromkeys(limits, kbps)}
        references |= profiles.add_named("service", f"{way}stream-data-rate-profile", name, body)
    protection = port.spectrum.profile.protection
    label, body = ("protection", _both_ways(_protection(protection))) if protection else ("defaults", {})
    return references | profiles.add("quality", "impulse-noise-protection-delay-profile", label, body)


def _protection(protection: Interleaving | Retransmission) -> Node:
    if isinstance(protection, Interleaving):
        return {"minimum-inp": round(2 * protection.inp_symbols), "maximum-interleaving-delay": protection.delay_ms}
    return {
        "maximum-delay-rtx": protection.delay_ms,
        "minimum-inp-against-shine-rtx": protection.inp_symbols,
        "shine-ratio-rtx": round(1000 * protection.shine_ratio),
        "minimum-inp-against-rein-rtx": protection.rein_symbols,
    }


def _spectra(profiles: Profiles, port: Port) -> Node:
    name, (profile, dpbo) = port.spectrum.name, port.setup.with_back_off()
    psd = spectrum.mode_specific_psd(port.spectrum)
    mode = {"ts": psd["ts"], **profiles.add_named("spectrum", "mode-specific-psd-profile", name, psd)}
    line = {"xtse": [mode], **spectrum.tones(profile)}
    if profile.protection:  # left to prefer G.INP, a modem that has it would ignore the interleaving
        suffix, rtx_mode = ("rtx", "1") if isinstance(profile.protection, Retransmission) else ("no-rtx", "0")
        name, line = f"{name}-{suffix}", line | {"rtx-mode-ds": rtx_mode, "rtx-mode-us": rtx_mode}
    return {
        **profiles.add_named("spectrum", "line-spectrum-profile", name, line),
        **profiles.add("spectrum", "downstream-power-back-off-profile", "dpbo", back_off.downstream(dpbo)),
        **profiles.add("spectrum", "upstream-power-back-off-profile", "upbo", back_off.upstream(profile.upbo)),
        **profiles.add("spectrum", "radio-frequency-interference-profile", "rfi", spectrum.notches(profile)),
    }


def _quality(profiles: Profiles, port: Port) -> Node:
    is_vectored = port.vectoring_group is not None
    if is_vectored and port.spectrum.profile.family == "adsl":
        raise InputError(f"it is in vectoring group {port.vectoring_group}, but ADSL has no vectoring")
    # One mode each, G.993.5 or plain G.993.2: a line that fell back to the latter would disturb its whole group.
    cancelling = {"fext-cancel-enable": "1" if is_vectored else "0"}
    vectoring = {"vector-mode-enable": "bit3" if is_vectored else "bit0", **_both_ways(cancelling)}
    # With no upper bound, a modem keeps the spectrum that the plan gives it.
    target = round(10 * port.spectrum.profile.target_margin_db)
    margin = {"minimum-noise-margin": 0, "target-noise-margin": target, "maximum-noise-margin": "unbounded"}
    if not DEFAULT_SHIFTS[0] <= target <= DEFAULT_SHIFTS[1]:
        margin |= dict(zip(("downshift-noise-margin", "upshift-noise-margin"), shift_margins(target), strict=True))
    references = profiles.add("quality", "noise-margin-profile", "margin", _both_ways(margin))
    references |= profiles.add("quality", "vectoring-profile", "vectoring", vectoring)
    for kind in LEFT_AT_DEFAULTS:
        references |= profiles.add("quality", kind, "defaults", {})
    return references


def _both_ways(body: Node) -> Node:
    return {"downstream": body, "upstream": body}
