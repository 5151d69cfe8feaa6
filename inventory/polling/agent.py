"""One DSLAM's SNMP agent. Errors say what went wrong, and never quote a request, which holds the secrets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from django.conf import settings
from pysnmp.error import PySnmpError
from pysnmp.hlapi.v3arch import asyncio as snmp
from pysnmp.proto import errind

from dsm.errors import InputError
from dsm.measurement.capture import MOST_LINES

Oid = tuple[int, ...]
RETRIES, ASKED_AT_ONCE = 1, 20
BULK_SIZES = (25, 25, 5)  # by the bulk requests that have failed in a row; some DSLAMs mishandle them all
MOST_ROWS = 40 * MOST_LINES  # of one column
_AUTHENTICATIONS = {
    "sha256": snmp.USM_AUTH_HMAC192_SHA256,
    "sha512": snmp.USM_AUTH_HMAC384_SHA512,
    "sha1": snmp.USM_AUTH_HMAC96_SHA,
    "md5": snmp.USM_AUTH_HMAC96_MD5,
}
_PRIVACIES = {"aes128": snmp.USM_PRIV_CFB128_AES, "aes256": snmp.USM_PRIV_CFB256_AES, "des": snmp.USM_PRIV_CBC56_DES}
_NOTHING = (snmp.EndOfMibView, snmp.NoSuchInstance, snmp.NoSuchObject)


class Address(NamedTuple):
    host: str
    port: int
    version: str
    user: str
    authentication: str
    privacy: str
    context: str
    secrets: Mapping[str, str]

    @classmethod
    def of(cls, record: Any) -> "Address":
        """From a record with these fields."""
        return cls._make([*(getattr(record, name) for name in cls._fields[:-1]), record.secrets()])


class Silent(InputError):
    """A request that got no answer may still have been carried out."""


class Refused(InputError):
    def __init__(self, status: str) -> None:
        super().__init__(f"It refused the request: {status}.")
        self.status = status


def oid_of(text: str) -> Oid:
    return tuple(map(int, text.split(".")))


class Agent:
    def __init__(self, address: Address) -> None:
        self.address, self.engine, self.count = address, snmp.SnmpEngine(), 0
        self._credentials = _credentials(address)
        self._target: Any = None
        self._bulk_failures = 0

    def close(self) -> None:
        self.engine.close_dispatcher()

    async def walk(self, columns: Iterable[str]) -> dict[str, dict[Oid, Any]]:
        """Each column's values by index. An answer that runs on into the next column spares that a request."""
        found: dict[str, dict[Oid, Any]] = {}
        ahead: list[tuple[Oid, Any]] = []
        for column in sorted(columns, key=oid_of):
            rows = found[column] = {}
            last = root = oid_of(column)
            ahead = [each for each in ahead if each[0] > root]
            while True:
                ahead = ahead or await self._after(last)
                oid, value = ahead[0]
                if isinstance(value, snmp.EndOfMibView):
                    ahead = [((3,), value)]  # beyond every column
                    break
                if oid[: len(root)] != root:
                    break
                if oid <= last:
                    raise InputError(f"Its answers for {column} run in a circle.")
                if len(rows) == MOST_ROWS:
                    raise InputError(f"It gives over {MOST_ROWS:,} rows of {column}.")
                rows[oid[len(root) :]], last, self.count = value, ahead.pop(0)[0], self.count + 1
        return found

    async def has_rows(self, column: str) -> bool:
        root = oid_of(column)
        oid, value = (await self._ask(snmp.next_cmd, [(root,)]))[0]
        return oid[: len(root)] == root and not isinstance(value, _NOTHING)

    async def get(self, oids: Sequence[Oid]) -> dict[Oid, Any]:
        """Those that it has."""
        found: dict[Oid, Any] = {}
        for start in range(0, len(oids), ASKED_AT_ONCE):
            values = await self._ask(snmp.get_cmd, [(oid,) for oid in oids[start : start + ASKED_AT_ONCE]])
            found |= {oid: value for oid, value in values if not isinstance(value, _NOTHING)}
        self.count += len(found)
        return found

    async def set(self, values: Sequence[tuple[Oid, Any]]) -> None:
        await self._ask(snmp.set_cmd, values)

    async def _after(self, oid: Oid) -> list[tuple[Oid, Any]]:
        if self._bulk_failures < len(BULK_SIZES):
            try:
                values = await self._ask(snmp.bulk_cmd, [(oid,)], 0, BULK_SIZES[self._bulk_failures])
            except (Silent, Refused):
                self._bulk_failures += 1
            else:
                self._bulk_failures *= BULK_SIZES[self._bulk_failures] != BULK_SIZES[0]
                return values
        return await self._ask(snmp.next_cmd, [(oid,)])

    async def _ask(self, command: Any, asked: Sequence[tuple[Any, ...]], *sizes: int) -> list[tuple[Oid, Any]]:
        address, wanted = self.address, [snmp.ObjectType(snmp.ObjectIdentity(oid), *value) for oid, *value in asked]
        context = snmp.ContextData(contextName=address.context * (address.version == "3"))
        try:
            if self._target is None:
                transport = snmp.Udp6TransportTarget if ":" in address.host else snmp.UdpTransportTarget
                self._target = await transport.create(address[:2], timeout=settings.POLL_TIMEOUT_S, retries=RETRIES)
            route = self.engine, self._credentials[0], self._target, context
            trouble, status, _, values = await command(*route, *sizes, *wanted, lookupMib=False)
        except (PySnmpError, OSError):
            raise InputError("It cannot be asked. Check its host name and its SNMP settings.") from None
        if trouble and len(self._credentials) > 1:
            self.close()
            self.engine, self._credentials, self._target = snmp.SnmpEngine(), self._credentials[1:], None
            return await self._ask(command, asked, *sizes)
        if isinstance(trouble, errind.RequestTimedOut):
            silent = "It does not answer. Check its address, and its community or keys."
            raise Silent(f"It stopped answering after {self.count:,} values." if self.count else silent)
        del self._credentials[1:]
        if trouble or status or not values:
            raise Refused(str(trouble or status.prettyPrint()))
        return [(tuple(oid), value) for oid, value in values]


def _credentials(address: Address) -> list[Any]:
    """Those to try in turn. A short hash leaves an AES-256 key to be extended, and makers do that in two ways."""
    secrets = address.secrets
    if address.version == "2c":
        if not secrets.get("community"):
            raise InputError("It has no community. Enter one.")
        return [snmp.CommunityData("copperplan", secrets["community"].encode())]
    signing, sealing = (
        key.encode() if (key := secrets.get(name)) else None for name in ("authentication_key", "privacy_key")
    )
    privacies = [_PRIVACIES[address.privacy] if sealing else None]
    if sealing and address.privacy == "aes256" and address.authentication in ("sha1", "md5"):
        privacies.insert(0, snmp.USM_PRIV_CFB256_AES_BLUMENTHAL)
    authentication = _AUTHENTICATIONS[address.authentication] if signing else None
    return [snmp.UsmUserData(address.user, signing, sealing, authentication, privacy) for privacy in privacies]
