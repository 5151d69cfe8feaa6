"""Walks the status and settings of many DSLAMs side by side. It sends nothing but GET, GETBULK and GETNEXT."""

import asyncio
from collections.abc import Sequence
from typing import Any

from django.conf import settings

from dsm.errors import InputError
from dsm.measurement.mibs import profiles, status
from dsm.measurement.mibs.walk import Walk
from dsm.measurement.snmp import Row
from inventory.models import Dslam
from inventory.polling.agent import Address, Agent, Oid, oid_of

AT_ONCE = 10
_HISTORIES = {each.name for each in status.HISTORIES}
_WALKED = {oid: name for name, oid in (status.OIDS | profiles.OIDS).items() if name not in _HISTORIES}


def walk_all(dslams: Sequence[Dslam]) -> list[Walk | InputError]:
    """For each, its rows or why there are none. A walk that breaks off gives none, as its ports would be half read."""

    async def one(dslam: Dslam, turns: asyncio.Semaphore) -> Walk | InputError:
        async with turns:
            try:
                return await _walk(Agent(Address.of(dslam)))
            except InputError as error:
                return error

    async def every() -> list[Walk | InputError]:
        turns = asyncio.Semaphore(AT_ONCE)
        return await asyncio.gather(*(one(dslam, turns) for dslam in dslams))

    return asyncio.run(every())


async def _walk(agent: Agent) -> Walk:
    try:
        return Walk(await asyncio.wait_for(_rows(agent), settings.POLL_DEADLINE_S))
    except TimeoutError:
        raise InputError(f"It was too slow: {agent.count:,} values in {settings.POLL_DEADLINE_S} s.") from None
    finally:
        agent.close()


async def _rows(agent: Agent) -> list[Row]:
    columns = await agent.walk(_WALKED)
    rows = [_row(_WALKED[column], index, value) for column, own in columns.items() for index, value in own.items()]
    for name in sorted(_HISTORIES):
        sources = [each for each in status.HISTORIES if each.name == name]
        root, mib = oid_of(sources[0].oid), sources[0].oid.rsplit(".", 5)[0] + "."
        ports = sorted({index[0] for column, own in columns.items() if column.startswith(f"{mib}1.") for index in own})
        if ports and await agent.has_rows(sources[0].oid):
            values = await agent.get([(*root, port, *each.rest) for port in ports for each in sources])
            rows += [_row(name, oid[len(root) :], value) for oid, value in values.items()]
    return rows


def _row(name: str, index: Oid, value: Any) -> Row:
    if hasattr(value, "asOctets"):
        return Row(name, index or (0,), "4x", value.asOctets().hex())
    return Row(name, index or (0,), "", value.prettyPrint())
