"""TR-355's profiles as XML, and which of those that a port needs a DSLAM holds already."""

from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

from lxml import etree

from planning.exports.bbf_vdsl.document import LEFT_AT_DEFAULTS, Profiles
from planning.exports.bbf_vdsl.nodes import Node
from planning.rollout.listing import prefix_of

NETCONF = "urn:ietf:params:xml:ns:netconf:base:1.0"
INTERFACES, FASTDSL, VDSL = (
    "urn:ietf:params:xml:ns:yang:ietf-interfaces",
    "urn:bbf:yang:bbf-fastdsl",
    "urn:bbf:yang:bbf-vdsl",
)
OPERATION = f"{{{NETCONF}}}operation"
OPTIONAL = (*LEFT_AT_DEFAULTS, "vectoring-profile")  # each is there only with the feature of its name
Element = Any
Key = tuple[str, str, str]  # container, kind and name


def child(parent: Element, namespace: str, name: str, text: str | None = None) -> Element:
    element = etree.SubElement(parent, f"{{{namespace}}}{name}", nsmap={None: namespace})
    element.text = text
    return element


def filled(element: Element, body: Node) -> Element:
    for name, value in body.items():
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, dict):
                filled(child(element, VDSL, name), each)
            else:
                child(element, VDSL, name, str(each).lower() if isinstance(each, bool) else str(each))
    return element


def local(element: Element) -> str:
    return etree.QName(element).localname


def profiles_in(data: Element) -> dict[Key, Element]:
    entries = data.iterfind(f"{{{VDSL}}}vdsl/{{{VDSL}}}*/{{{VDSL}}}*")
    return {
        (local(each.getparent()), local(each), each.findtext(f"{{{VDSL}}}name", "").strip()): each for each in entries
    }


def holds(element: Element, body: Node) -> bool:
    """Whether it has all of these values, and no further entries in any list, such as more breakpoints."""
    ours, theirs = (set(_leaves(each)) for each in (filled(etree.Element("entry"), body), element))
    entries = [
        {path[: at + 1] for path, _ in own for at in range(len(path)) if "[" in path[at]} for own in (ours, theirs)
    ]
    return ours <= theirs and entries[1] <= entries[0]


_LIST_KEYS = {
    "psdmask": "sub-carrier",
    "xtse": "ts",
    "upbopsd-pb": "band",
    "rfibands": "start-index",
    "vdsl2-carmask": "start-index",
}


def _leaves(element: Element, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    for each in element.iterchildren(etree.Element):
        step = local(each)
        if step in _LIST_KEYS:
            step += f"[{each.findtext(f'{{{VDSL}}}{_LIST_KEYS[step]}', '').strip()}]"
        if len(each):
            yield from _leaves(each, (*path, step))
        else:
            yield (*path, step), (each.text or "").strip()


class ProfilesFor(Profiles):
    """For one DSLAM. A name that means something else there gives way to another, so no profile is edited."""

    def __init__(self, present: dict[Key, Element], features: Collection[str] | None) -> None:
        super().__init__(prefix_of())
        self.present, self.features = present, features
        self.wanted: dict[Key, Node] = {}
        self.kept: dict[str, str] = {}  # the port's own profiles of the kinds that we leave alone

    def offers(self, kind: str) -> bool:
        return kind not in OPTIONAL or self.features is None or kind.removesuffix("-profile") in self.features

    def add_named(self, container: str, kind: str, name: str, body: Node) -> dict[str, str]:
        if not self.offers(kind):
            return {}
        if kind in LEFT_AT_DEFAULTS and kind in self.kept:
            return {kind: self.kept[kind]}
        keys = ((container, kind, f"{name[:60]}-{number}" if number > 1 else name) for number in count(1))
        key = next(
            key
            for key in keys
            if self.wanted.get(key, body) == body and (key not in self.present or holds(self.present[key], body))
        )
        self.wanted[key] = body
        return {kind: key[2]}

    @property
    def new(self) -> list[Key]:
        return [key for key in self.wanted if key not in self.present]
