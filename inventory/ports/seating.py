"""Keeps the ports' records in step with the lines' sites, DSLAMs and port names."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from django.utils import timezone

from inventory.models import Line, LineStatus, Port, PortHistory, Site
from inventory.names import loosely, port_key
from inventory.validation.reach import batches, rows_where


class Address(NamedTuple):
    site_id: int
    dslam: str  # either may be empty
    name: str

    @classmethod
    def of(cls, port: Port) -> "Address":
        return cls(port.site_id, port.dslam, port.name)

    def may_be(self, other: "Address") -> bool:
        """Filling in a name, clearing it or spelling it anew moves no line."""
        return self == other or (
            self.site_id == other.site_id
            and (not (self.dslam and other.dslam) or loosely(self.dslam) == loosely(other.dslam))
            and (not (self.name and other.name) or port_key(self.name) == port_key(other.name))
        )

    def key(self, site_names: Mapping[int, str]) -> tuple[int, str, str]:
        return self.site_id, loosely(self.dslam or site_names[self.site_id]), port_key(self.name)


class Seats:
    """The ports at these lines' sites, and those that the lines were on. Call inside a transaction."""

    def __init__(self, addresses: Mapping[int, Address], other_site_ids: Iterable[int] = ()) -> None:
        """`addresses` are by the keys of lines in use. Each of them that has had a port is put on its present one."""
        self._addresses, self._now = addresses, timezone.now()
        site_ids = {address.site_id for address in addresses.values()} | set(other_site_ids)
        ports = {port.pk: port for batch in batches(site_ids) for port in Port.objects.filter(site__in=batch)}
        self.by_line = {port.line_id: port for port in ports.values() if port.line_id}
        elsewhere = addresses.keys() - self.by_line.keys()
        self.by_line |= {
            port.line_id: port
            for batch in batches(elsewhere)
            for port in Port.objects.filter(line__in=batch)
            if port.line_id
        }
        site_ids |= {port.site_id for port in self.by_line.values()}
        self._site_names = dict(rows_where(Site.objects.all(), "pk", site_ids, "pk", "name"))
        self._vacant = {self._key(port): port for port in ports.values() if port.name and not port.line_id}
        self._vacate_those_left()
        self._seat_newcomers()

    def add(self, line_keys: Collection[int]) -> None:
        """Gives these lines a port record, if they have none."""
        new = [key for key in line_keys if key not in self.by_line]
        moved = {key for (key,) in rows_where(PortHistory.objects.all(), "line", new, "line")}
        ports = [
            _port_at(self._addresses[key], line_id=key, line_since=self._now if key in moved else None) for key in new
        ]
        self.by_line |= dict(zip(new, Port.objects.bulk_create(ports, 500), strict=True))

    def at(self, address: Address) -> Port:
        """The port with this name, whoever is on it."""
        wanted = address.key(self._site_names)
        for line_key, own in self._addresses.items():
            if own.name and own.key(self._site_names) == wanted:
                self.add([line_key])
                return self.by_line[line_key]
        if port := next((port for port in self.by_line.values() if port.name and self._key(port) == wanted), None):
            return port
        if wanted not in self._vacant:
            self._vacant[wanted] = _port_at(address)
            self._vacant[wanted].save()
        return self._vacant[wanted]

    def _key(self, port: Port) -> tuple[int, str, str]:
        return Address.of(port).key(self._site_names)

    def _vacate_those_left(self) -> None:
        in_use = Line.objects.exclude(status=LineStatus.CEASED)
        others = rows_where(
            in_use, "pk", self.by_line.keys() - self._addresses.keys(), "pk", "port", "dslam", "dslam_port"
        )
        addresses = {key: Address(*rest) for key, *rest in others} | dict(self._addresses)
        left, respelt = [], []
        for line_key, port in self.by_line.items():
            if (address := addresses.get(line_key)) == Address.of(port):
                continue
            if address and address.may_be(Address.of(port)) and address.key(self._site_names) not in self._vacant:
                port.dslam, port.name = address[1:]
                respelt.append(port)
            else:
                left.append(self.by_line[line_key])
        for port in left:
            del self.by_line[port.line_id or 0]
            port.line_id = port.intended_id = port.exported_id = None
            if port.name:
                self._vacant[self._key(port)] = port
        Port.objects.bulk_update(respelt, ["dslam", "name"], 200)
        for batch in batches(port.pk for port in left):
            Port.objects.filter(pk__in=batch).update(line=None, intended=None, exported=None, awaits_file=False)

    def _seat_newcomers(self) -> None:
        unseated, seated = self._addresses.keys() - self.by_line.keys(), []
        for line_key in sorted(unseated) if self._vacant else ():
            address = self._addresses[line_key]
            if address.name and (port := self._vacant.pop(address.key(self._site_names), None)):
                port.line_id, port.line_since, (_, port.dslam, port.name) = line_key, self._now, address
                seated.append(self.by_line.setdefault(line_key, port))
        Port.objects.bulk_update(seated, ["line", "line_since", "dslam", "name"], 200)
        self.add({key for (key,) in rows_where(PortHistory.objects.all(), "line", unseated, "line")})


def follow_dslam_names(new_names: Mapping[str, str | None], **kwargs: object) -> None:
    """A renamed DSLAM still has the same ports."""
    moves = {loosely(old): new for old, new in new_names.items() if new}
    for dslam, site_id, site in list(Port.objects.order_by().values_list("dslam", "site", "site__name").distinct()):
        if new := moves.get(loosely(dslam or site)):
            Port.objects.filter(dslam=dslam, site=site_id).update(dslam=new)


def _port_at(address: Address, **values: object) -> Port:
    return Port(site_id=address.site_id, dslam=address.dslam, name=address.name, **values)
