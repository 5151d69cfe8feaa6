"""A push by NETCONF to TR-355. Of an interface it sets the profiles alone, and never its mode, tests or state."""

import logging
import re
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy

from django.conf import settings
from lxml import etree
from ncclient import NCClientError, manager
from ncclient.operations import RaiseMode, RPCError, TimeoutExpiredError
from ncclient.transport.errors import AuthenticationError, SSHUnknownHostError

from dsm.errors import InputError
from inventory.models import PushAccess
from inventory.names import port_key
from planning.dslams.session import Bindings, Log, the_one_port, too_many_profiles
from planning.dslams.yang import (
    FASTDSL,
    INTERFACES,
    NETCONF,
    OPERATION,
    VDSL,
    Element,
    Key,
    ProfilesFor,
    child,
    filled,
    holds,
    local,
    profiles_in,
)
from planning.exports.bbf_vdsl.document import vector_for
from planning.ports.port import Port

LIBRARY = "urn:ietf:params:xml:ns:yang:ietf-yang-library"
VECTOR, SPECTRUM, PSD = "line-config-vector", "line-spectrum-profile", "mode-specific-psd-profile"
ANSWER_S, LOCK_ATTEMPTS = 60, 4
_LINE = f"{{{FASTDSL}}}line/{{{VDSL}}}line"
_ATTACHING = re.compile(rf"{VECTOR}|no-profiles-attached|channel|.*-profile")

logging.getLogger("ncclient").setLevel(logging.CRITICAL)  # its errors reach the push's own log


class NetconfSession:
    """A binding is the name of a vector, or else the XML by which the port is attached to its profiles."""

    ports_at_once = 100

    def __init__(self, access: PushAccess, log: Log, may_write: bool) -> None:
        self.log, self._is_unconfirmed, self._names = log, False, dict[str, list[str]]()
        self._unmade: list[Key] = []
        self._spare: list[Key] = []
        self._device = _connect(access)
        self._offers = self._device.server_capabilities
        self._target = "candidate" if ":candidate" in self._offers else "running"
        try:
            for datastore in dict.fromkeys(("running", self._target)) if may_write else ():
                self._lock(datastore)
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        """The end of a session frees its locks, and takes back what was not confirmed."""
        with suppress(NCClientError, OSError):
            if self._is_unconfirmed and ":confirmed-commit:1.1" in self._offers:
                self._device.cancel_commit()
        with suppress(NCClientError, OSError):
            self._device.close_session()

    def bindings(self, names: Sequence[str]) -> dict[str, str]:
        lines = self._lines()
        return {name: _binding(lines[self._interface(name)]) for name in names}

    def plan(self, ports: Mapping[str, Port], most_profiles: int | None) -> dict[str, str]:
        lines, present = self._lines(), profiles_in(self._config(f'<vdsl xmlns="{VDSL}"/>'))
        self._profiles = profiles = ProfilesFor(present, self._features())
        targets = {}
        for name, port in ports.items():
            if port.vectoring_group is not None and not profiles.offers("vectoring-profile"):
                raise InputError(f"Line {port.line} is vectored, and the DSLAM offers no vectoring.")
            line = lines[self._interface(name)]
            attached = present.get(("vectors", VECTOR, _binding(line)), line)
            profiles.kept = {local(each): (each.text or "").strip() for each in _children(attached)}
            try:
                targets[name] = vector_for(profiles, port)[VECTOR]
            except InputError as error:
                raise InputError(f"Line {port.line} cannot be set by TR-355: {error}.") from None
        count = sum(key[1] == SPECTRUM for key in {*present, *profiles.wanted})
        if most_profiles and count > most_profiles:
            self._spare = self._unused(lines)
            if (count := count - sum(key[1] == SPECTRUM for key in self._spare)) > most_profiles:
                raise too_many_profiles(count, most_profiles)
        for _, kind, name in profiles.new:
            self.log(f"Needs the {kind} {name}.")
        return targets

    def make_profiles(self) -> None:
        """They go with the first ports, in one commit."""
        if self._spare:
            self._commit(self._edit(self._spare, {}, operation="delete"), for_good=True)
            self.log(f"Removed {len(self._spare)} unused profiles, to make room.")
        self._unmade = self._profiles.new

    def bind(self, bindings: Bindings) -> None:
        made, self._unmade = self._unmade, []
        self._commit(self._edit(made, bindings), for_good=False)
        present = profiles_in(self._config(f'<vdsl xmlns="{VDSL}"/>')) if made else {}
        for key in made:
            if key not in present or not holds(present[key], self._profiles.wanted[key]):
                raise InputError(f"The new {key[1]} {key[2]} reads back otherwise.")
        if made:
            self.log(f"Made {len(made)} profiles, and read them back.")
        self._check(bindings)

    def restore(self, bindings: Bindings) -> None:
        self._commit(self._edit([], bindings), for_good=True)
        self._check(bindings)
        self.confirm()

    def is_in_sync(self, name: str) -> bool:
        wanted = etree.Element(f"{{{INTERFACES}}}interfaces-state", nsmap={None: INTERFACES})
        interface = child(wanted, INTERFACES, "interface")
        child(interface, INTERFACES, "name", self._interface(name))
        child(interface, INTERFACES, "oper-status")
        with _asking(), suppress(RPCError):
            data = self._device.get(filter=("subtree", wanted)).data_ele
            return data.findtext(f".//{{{INTERFACES}}}oper-status", "").strip() == "up"
        return False

    def confirm(self) -> None:
        with _asking():
            if self._is_unconfirmed:
                self._device.commit()
                self._is_unconfirmed = False
                self.log("Confirmed the commit.")
            if ":startup" in self._offers:
                self._device.copy_config(source="running", target="startup")
                self.log("Saved the configuration.")

    def _lock(self, datastore: str) -> None:
        """A session that has just ended may hold it for a moment longer."""
        with _asking():
            for _ in range(LOCK_ATTEMPTS - 1):
                with suppress(RPCError):
                    self._device.lock(datastore)
                    return
                time.sleep(0.5)
            self._device.lock(datastore)

    def _commit(self, config: Element, for_good: bool) -> None:
        with _asking():
            if self._target == "running":
                on_error = "rollback-on-error" if ":rollback-on-error" in self._offers else None
                self._device.edit_config(config, target="running", error_option=on_error)
                return
            try:
                if ":validate" in self._offers:
                    self._device.edit_config(deepcopy(config), target="candidate")
                    self._device.validate("candidate")
                    self._device.discard_changes()  # netconfd would commit none of the edits that it has validated
                self._device.edit_config(config, target="candidate")
                if not for_good and ":confirmed-commit" in self._offers:
                    self._device.commit(confirmed=True, timeout=str(settings.PUSH_TRIAL_S + 10 * ANSWER_S))
                    self._is_unconfirmed = True
                else:
                    self._device.commit()
            except RPCError:
                self._device.discard_changes()
                raise

    def _edit(self, profiles: Sequence[Key], bindings: Bindings, operation: str = "create") -> Element:
        config = etree.Element(f"{{{NETCONF}}}config", nsmap={"nc": NETCONF})
        vdsl = child(config, VDSL, "vdsl") if profiles else None
        containers = {name: child(vdsl, VDSL, name) for name in dict.fromkeys(key[0] for key in profiles)}
        for key in profiles:
            body = self._profiles.wanted[key] if operation == "create" else {}
            filled(child(containers[key[0]], VDSL, key[1]), {"name": key[2], **body}).set(OPERATION, operation)
        interfaces = child(config, INTERFACES, "interfaces") if bindings else None
        for name, binding in bindings.items():
            interface = child(interfaces, INTERFACES, "interface")
            child(interface, INTERFACES, "name", self._interface(name))
            line = child(child(interface, FASTDSL, "line"), VDSL, "line")
            if binding.startswith("<"):
                line.extend(etree.fromstring(f"<attached>{binding}</attached>"))
            elif binding:
                child(line, VDSL, VECTOR, binding)
            else:
                child(line, VDSL, VECTOR).set(OPERATION, "remove")
        return config

    def _check(self, bindings: Bindings) -> None:
        for name, found in self.bindings(list(bindings)).items():
            if found != bindings[name]:
                raise InputError(f"Port {name} reads back as {found[:70] or 'unbound'}, not {bindings[name][:70]}.")

    def _config(self, subtree: str) -> Element:
        """With its defaults, or a value that equals one would seem to be missing."""
        capability = self._offers[":with-defaults"] if ":with-defaults" in self._offers else None  # noqa: SIM401
        modes = re.split("[,=&]", "&".join(map(str, capability.parameters.values()))) if capability else []
        with _asking():
            defaults = "report-all" if "report-all" in modes else None
            return self._device.get_config("running", ("subtree", subtree), with_defaults=defaults).data_ele

    def _lines(self) -> dict[str, Element]:
        """By interface; None for one that has no VDSL settings yet."""
        interfaces = self._config(f'<interfaces xmlns="{INTERFACES}"/>').iterfind(f".//{{{INTERFACES}}}interface")
        lines = {
            each.findtext(f"{{{INTERFACES}}}name").strip(): each.find(_LINE)
            for each in interfaces
            if each.findtext(f"{{{INTERFACES}}}type", "").strip().endswith("fastdsl")
        }
        self._names = {}
        for name in lines:
            self._names.setdefault(port_key(name), []).append(name)
        return lines

    def _interface(self, name: str) -> str:
        return the_one_port(self._names, name)

    def _features(self) -> set[str] | None:
        """Of bbf-vdsl; None if the DSLAM does not tell."""
        with _asking():
            for root in ("modules-state", "yang-library"):
                with suppress(RPCError):
                    data = self._device.get(filter=("subtree", f'<{root} xmlns="{LIBRARY}"/>')).data_ele
                    for module in data.iter(f"{{{LIBRARY}}}module"):
                        if module.findtext(f"{{{LIBRARY}}}name", "").strip() == "bbf-vdsl":
                            return {each.text.strip() for each in module.iterfind(f"{{{LIBRARY}}}feature")}
        if stated := next((each for each in self._offers if each.startswith(f"{VDSL}?")), None):
            return set(stated.partition("features=")[2].partition("&")[0].split(","))
        return None

    def _unused(self, lines: Mapping[str, Element]) -> list[Key]:
        """Our vectors that no port has and this push does not need, and the spectra that only they refer to."""
        present, wanted = self._profiles.present, self._profiles.wanted
        bound = set(map(_binding, lines.values()))
        ours = (key for key in present if key[1] == VECTOR and key[2].startswith(f"{self._profiles.prefix}-"))
        spare = [key for key in ours if key[2] not in bound and key not in wanted]
        for kind in (SPECTRUM, PSD):
            kept = [
                *(each for key, each in present.items() if key not in spare),
                *(each for each in lines.values() if each is not None),
            ]
            freed, used = (
                {(leaf.text or "").strip() for each in own for leaf in each.iterdescendants(f"{{{VDSL}}}{kind}")}
                for own in ([present[key] for key in spare], kept)
            )
            spare += [key for key in present if key[1] == kind and key[2] in freed - used and key not in wanted]
        return spare


def _children(element: Element) -> list[Element]:
    return [] if element is None else list(element.iterchildren(f"{{{VDSL}}}*"))


def _binding(line: Element) -> str:
    attached = [each for each in _children(line) if _ATTACHING.fullmatch(local(each))]
    if vector := next((each.text.strip() for each in attached if local(each) == VECTOR), None):
        return vector
    bare = etree.XMLParser(remove_blank_text=True)
    copies = (etree.fromstring(etree.tostring(each, with_tail=False), bare) for each in attached)
    return "".join(sorted(etree.tostring(each, method="c14n", exclusive=True).decode() for each in copies))


@contextmanager
def _asking() -> Iterator[None]:
    try:
        yield
    except RPCError as error:
        raise InputError(f"It refused the request: {' '.join(str(error).split())[:300].rstrip('.')}.") from None
    except TimeoutExpiredError:
        raise InputError("It stopped answering.") from None
    except (NCClientError, OSError, EOFError, etree.XMLSyntaxError):
        raise InputError("The connection broke off.") from None


def _connect(access: PushAccess) -> manager.Manager:
    """With the key on record alone: not the machine's known hosts, its agent or its own keys."""
    if not access.public_key:
        raise InputError("Its host key is not on record. Enter it with its push access.")
    secrets = access.secrets()
    with ExitStack() as stack:
        key_file = None
        if private_key := secrets.get("private_key"):
            key_file = stack.enter_context(tempfile.NamedTemporaryFile("w"))
            print(private_key.replace("\r\n", "\n"), file=key_file, flush=True)
        try:
            device = manager.connect_ssh(
                host=access.host,
                port=access.port,
                username=access.user,
                password=secrets.get("password"),
                key_filename=key_file and key_file.name,
                hostkey_verify=True,
                hostkey_b64=access.public_key,
                allow_agent=False,
                look_for_keys=False,
                timeout=2 * settings.POLL_TIMEOUT_S,
            )
        except SSHUnknownHostError:
            raise InputError("Its host key is not the one on record, so nothing was sent to it.") from None
        except AuthenticationError:
            raise InputError("It refused the user, or the password or key.") from None
        except (NCClientError, OSError, EOFError, ValueError):
            raise InputError("It does not answer by NETCONF. Check its address and its host key.") from None
    device.timeout, device.raise_mode = ANSWER_S, RaiseMode.ERRORS
    return device
