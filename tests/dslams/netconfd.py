"""Debian's netconfd with TR-355 loaded, behind an SSH server on loopback."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import paramiko
from pyang import context, repository, yang_parser

from tests.dslams.snmpd import program

USER, PASSWORD = "copperplan", "a pushing password"
PUBLISHED = Path(sys.prefix) / "share/yang/modules"
INTERFACE = """<interface><name>vdsl {}</name><type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:fastdsl</type>
<line xmlns="urn:bbf:yang:bbf-fastdsl">
<line xmlns="urn:bbf:yang:bbf-vdsl"><no-profiles-attached/></line></line></interface>"""
_HEADERS = ("yang-version", "belongs-to", "include", "organization", "contact", "revision")
_LEFT_OUT = ("description", "reference", "notification", "action")


def _written(statement):
    if statement.keyword in _LEFT_OUT or (statement.keyword == "when" and "configured-mode" in statement.arg):
        return ""
    argument = "" if statement.arg is None else ' "{}"'.format(statement.arg.replace("\\", "\\\\").replace('"', '\\"'))
    if re.fullmatch(r"[\w.:-]+", statement.arg or ""):
        argument = f" {statement.arg}"
    inner = "".join(map(_written, statement.substmts))
    return f"{statement.keyword}{argument}" + (f" {{\n{inner}}}\n" if inner else ";\n")


def write_modules(source, folder):
    """netconfd 2.13 needs the submodules merged, and takes no nested notification or the `when` on the mode."""
    parser, ctx = yang_parser.YangParser(), context.Context(repository.FileRepository(use_env=False))
    modules = {path.stem: parser.parse(ctx, path.name, path.read_text()) for path in source.glob("*.yang")}
    whole = modules["bbf-vdsl"]
    parts = [
        each for part in whole.search("include") for each in modules[part.arg].substmts if each.keyword not in _HEADERS
    ]
    imports = {each.arg: each for each in (*whole.substmts, *parts) if each.keyword == "import"}
    head = [whole.search_one(keyword) for keyword in ("yang-version", "namespace", "prefix")]
    body = [each for each in parts if each.keyword != "import"]
    whole.substmts = [*head, *imports.values(), whole.search_one("revision"), *body]
    for name, module in modules.items():
        if module.keyword == "module":
            (folder / f"{name}.yang").write_text(_written(module))
    shutil.copy(PUBLISHED / "iana/iana-if-type.yang", folder)


class _Front(paramiko.ServerInterface):
    def __init__(self, server):
        self.server = server

    def check_auth_password(self, username, password):
        self.server.logins.append(username)
        return paramiko.AUTH_SUCCESSFUL if (username, password) == (USER, PASSWORD) else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, chanid):
        return paramiko.OPEN_SUCCEEDED

    def check_channel_subsystem_request(self, channel, name):
        threading.Thread(target=self.relay, args=(channel,), daemon=True).start()
        return name == "netconf"

    def relay(self, channel):
        server = self.server
        command = [program("netconf-subsystem"), f"--ncxserver-sockname={server.port}@{server.folder}/socket"]
        environment = {"SSH_CONNECTION": f"127.0.0.1 1 127.0.0.1 {server.port}", "USER": USER}
        process = subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)

        def answer():
            with suppress(OSError, EOFError):
                while data := process.stdout.read(65_536):
                    channel.sendall(data)

        threading.Thread(target=answer, daemon=True).start()
        with suppress(OSError, EOFError):
            while (data := channel.recv(65_536)) and not server.cuts_off(data):
                server.received += data
                process.stdin.write(data)
        process.kill()
        process.wait()
        channel.get_transport().close()


def _serve(server, listener, key):
    with suppress(OSError):
        while True:
            transport = paramiko.Transport(listener.accept()[0])
            transport.add_server_key(key)
            transport.start_server(threading.Event(), _Front(server))


@contextmanager
def netconfd(standards, ports, *options):
    """`received` is all that it was sent, and `cuts_off` may end a session on seeing some of that."""
    key = paramiko.ECDSAKey.generate()
    with tempfile.TemporaryDirectory() as name, socket.create_server(("127.0.0.1", 0)) as listener:
        server = SimpleNamespace(folder=(folder := Path(name)), port=listener.getsockname()[1], received=b"", logins=[])
        server.host_key, server.cuts_off = f"{key.get_name()} {key.get_base64()}", lambda data: False
        write_modules(standards / "bbf", folder)
        interfaces = "".join(map(INTERFACE.format, ports))
        (folder / "startup.xml").write_text(
            '<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">'
            f'<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">{interfaces}</interfaces></config>'
        )
        command = [
            program("netconfd"),
            f"--modpath={folder}:/usr/share/yuma/modules",
            f"--startup={folder}/startup.xml",
        ]
        command += [f"--module={folder}/{module}.yang" for module in ("iana-if-type", "bbf-fastdsl", "bbf-vdsl")]
        command += [f"--port={server.port}", f"--ncxserver-sockname={folder}/socket", f"--superuser={USER}"]
        command += ["--feature-disable=bbf-vdsl:vdsl2-lr", *options]
        with (log := folder / "log").open("w") as output:
            process = subprocess.Popen(
                command, cwd=folder, env=os.environ | {"HOME": name}, stdout=output, stderr=output
            )
        try:
            give_up_s = time.monotonic() + 60
            while not (folder / "socket").exists():
                assert process.poll() is None and time.monotonic() < give_up_s, log.read_text()[-3000:]
                time.sleep(0.02)
            threading.Thread(target=_serve, args=(server, listener, key), daemon=True).start()
            yield server
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            process.kill()
            process.wait()
