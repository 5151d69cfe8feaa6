"""Debian's snmpd on loopback, in front of `agent.py`."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.dslams import agent
from tests.dslams.agent import BANDS, BINDING, CHANNELS, LINES, MODES, TEMPLATES, S
from tests.inventory.simulator import free_udp_socket

READING, WRITING, KEY = "only-reads", "also-wr1tes", "a key of some length"
CONFIGURATION = f"""
rocommunity {READING} 127.0.0.1
rwcommunity {WRITING} 127.0.0.1
createUser long-key SHA "{KEY}" AES-256 "{KEY}"
rwuser long-key priv
"""


def program(name):
    if not (found := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def text(value):
    return ["octet", value.encode().hex()]


def named(name):
    return agent.index_of(text(name))


def standard_tables(ports, attainable_bps=40_000_000):
    """RFC 5650, with every port in sync on the operator's own template."""
    default = named("DEFVAL")
    values = {f"{TEMPLATES}.{column}.{default}": text("DEFVAL") for column in (2, 3)}
    values |= {
        f"{table}.{agent.STATUS_COLUMN[table]}.{default}": ["integer", 1] for table in (TEMPLATES, LINES, CHANNELS)
    }
    values |= {f"{MODES}.13.{default}.1": ["integer", 1], f"{BANDS}.4.{default}.1.5": ["integer", 1]}
    values |= {f"{LINES}.6.{default}": ["integer", 3], f"{LINES}.16.{default}": ["gauge", 60]}
    values |= {f"{LINES}.35.{default}": ["octet", "02"], f"{MODES}.7.{default}.1": ["octet", ""]}
    values |= {f"{CHANNELS}.{column}.{default}": ["gauge", 99_000_000] for column in (6, 7)}
    for if_index, name in enumerate(ports, 101):
        values[f"1.3.6.1.2.1.31.1.1.1.1.{if_index}"] = text(f"vdsl {name}")
        values[f"{BINDING}.{if_index}"] = text("DEFVAL")
        values[f"{S}.1.1.1.20.{if_index}"] = ["gauge", attainable_bps]
    return values


class Snmpd:
    def __init__(self, folder):
        self.folder, self.path, self.port = folder, folder / "state.json", 0

    @property
    def state(self):
        return json.loads(self.path.read_text())

    def change(self, values=(), **more):
        state = (self.state if self.path.exists() else {"values": {}, "sets": []}) | more
        state["values"].update(values)
        (draft := self.path.with_suffix(".test")).write_text(json.dumps(state))
        draft.replace(self.path)

    def bindings(self):
        values = self.state["values"]
        return {oid: bytes.fromhex(values[oid][1]).decode() for oid in values if oid.startswith(f"{BINDING}.")}


@contextmanager
def snmpd(folder: Path, values, **more):
    folder.mkdir(parents=True)
    (server := Snmpd(folder)).change(values, **more)
    with free_udp_socket() as listener:
        server.port = listener.getsockname()[1]
    tables = f"pass_persist .1.3.6.1 {sys.executable} -IS {agent.__file__} {server.path}\n"
    (folder / "test.conf").write_text(CONFIGURATION + tables)
    command = [program("snmpd"), "-f", "-C", "-c", folder / "test.conf", "-Lf", log := folder / "log"]
    command += ["-I", "vacm_conf,usmConf,pass_persist", f"udp:127.0.0.1:{server.port}"]
    process = subprocess.Popen(command, env=os.environ | {"SNMP_PERSISTENT_DIR": str(folder), "MIBS": ""})
    try:
        give_up_s = time.monotonic() + 60
        while not (log.exists() and "NET-SNMP version" in log.read_text()):
            assert process.poll() is None and time.monotonic() < give_up_s, log.read_text()
            time.sleep(0.02)
        yield server
    finally:
        process.terminate()
        process.wait()
