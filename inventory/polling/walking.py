"""Walks the status columns of many DSLAMs side by side. It sends nothing but GETBULK and GETNEXT."""

import asyncio
from collections.abc import Sequence
from typing import Any

from django.conf import settings
from pysnmp.error import PySnmpError
from pysnmp.hlapi.v3arch import asyncio as snmp
from pysnmp.proto import errind

from dsm.errors import InputError
from dsm.measurement.capture import MOST_LINES
from dsm.measurement.line_mib import STATUS_OIDS
from dsm.measurement.snmp import Row
from inventory.models import Dslam

AT_ONCE, ROWS_PER_REQUEST, RETRIES = 10, 25, 1
MOST_ROWS = 20 * MOST_LINES  # of one column
_AUTHENTICATIONS = {
    "sha256": snmp.USM_AUTH_HMAC192_SHA256,
    "sha512": snmp.USM_AUTH_HMAC384_SHA512,
    "sha1": snmp.USM_AUTH_HMAC96_SHA,
    "md5": snmp.USM_AUTH_HMAC96_MD5,
}
_PRIVACIES = {"aes128": snmp.USM_PRIV_CFB128_AES, "aes256": snmp.USM_PRIV_CFB256_AES, "des": snmp.USM_PRIV_CBC56_DES}


def walk_all(dslams: Sequence[Dslam]) -> list[list[Row] | InputError]:
    """For each, its rows or why there are none. A walk that breaks off gives none, as its ports would be half read."""

    async def one(dslam: Dslam, turns: asyncio.Semaphore) -> list[Row] | InputError:
        async with turns:
            walk = _Walk(dslam)
            try:
                return await asyncio.wait_for(walk.rows(), settings.POLL_DEADLINE_S)
            except TimeoutError:
                return InputError(f"It was too slow: {walk.count:,} values in {settings.POLL_DEADLINE_S} s.")
            except InputError as error:
                return error
            except (PySnmpError, OSError):  # their texts may quote the request
                return InputError("It cannot be asked. Check its host name and its SNMP settings.")
            finally:
                walk.engine.close_dispatcher()

    async def every() -> list[list[Row] | InputError]:
        turns = asyncio.Semaphore(AT_ONCE)
        return await asyncio.gather(*(one(dslam, turns) for dslam in dslams))

    return asyncio.run(every())


class _Walk:
    def __init__(self, dslam: Dslam) -> None:
        self.dslam, self.engine, self.count, self.is_bulk = dslam, snmp.SnmpEngine(), 0, True

    async def rows(self) -> list[Row]:
        dslam = self.dslam
        transport = snmp.Udp6TransportTarget if ":" in dslam.host else snmp.UdpTransportTarget
        target = await transport.create((dslam.host, dslam.port), timeout=settings.POLL_TIMEOUT_S, retries=RETRIES)
        self.route = _credentials(dslam), target, snmp.ContextData(contextName=dslam.context * (dslam.version == "3"))
        return [row for name, oid in STATUS_OIDS.items() for row in await self._column(name, oid)]

    async def _column(self, name: str, oid: str) -> list[Row]:
        rows: list[Row] = []
        last = root = tuple(map(int, oid.split(".")))
        while len(rows) < MOST_ROWS:
            for found, value in await self._after(last):
                if tuple(found)[: len(root)] != root or isinstance(value, snmp.EndOfMibView):
                    return rows
                if tuple(found) <= last:
                    raise InputError(f"Its answers for {name} run in a circle.")
                last, self.count = tuple(found), self.count + 1
                is_text = isinstance(value, snmp.OctetString) or hasattr(value, "asOctets")
                text = value.asOctets().hex() if is_text else value.prettyPrint()
                rows.append(Row(name, last[len(root) :], "4x" if is_text else "", text))
        raise InputError(f"It gives over {MOST_ROWS:,} rows of {name}.")

    async def _after(self, oid: tuple[int, ...]) -> Any:
        asked = snmp.ObjectType(snmp.ObjectIdentity(oid))
        if self.is_bulk:
            trouble, status, _, values = await snmp.bulk_cmd(
                self.engine, *self.route, 0, ROWS_PER_REQUEST, asked, lookupMib=False
            )
            if values and not (trouble or status):
                return values
            self.is_bulk = False  # some DSLAMs mishandle bulk requests
        trouble, status, _, values = await snmp.next_cmd(self.engine, *self.route, asked, lookupMib=False)
        if isinstance(trouble, errind.RequestTimedOut):
            silent = "It does not answer. Check its address, and its community or keys."
            raise InputError(f"It stopped answering after {self.count:,} values." if self.count else silent)
        if trouble or status or not values:
            raise InputError(f"It refused the request: {trouble or status.prettyPrint()}.")
        return values


def _credentials(dslam: Dslam) -> Any:
    secrets = dslam.secrets()
    if dslam.version == "2c":
        if not secrets.get("community"):
            raise InputError("It has no community. Enter one.")
        return snmp.CommunityData("copperplan", secrets["community"].encode())
    keys = [key.encode() if (key := secrets.get(name)) else None for name in ("authentication_key", "privacy_key")]
    protocols = [_AUTHENTICATIONS[dslam.authentication], _PRIVACIES[dslam.privacy]]
    return snmp.UsmUserData(
        dslam.user, *keys, *(protocol if key else None for protocol, key in zip(protocols, keys, strict=True))
    )
