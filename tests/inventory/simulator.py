"""snmpsim on loopback, standing in for DSLAMs. A device is a file, which its community or v3 context names."""

import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

USER, AUTHENTICATION_KEY, PRIVACY_KEY = "poller", "a sealed authentication", "a sealed privacy"
PACKAGES = ("snmpsim", "pysnmp", "pyasn1", "pysmi")  # which load parts of themselves late
START = "import sys; from snmpsim.commands.responder import main; sys.exit(main())"


def free_udp_socket():
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind(("127.0.0.1", 0))
    return listener


def vdsl2_ports(rates_kbps):
    """Rows for the ports 1/1/1, 1/1/2 and so on, from their attainable rates down and up."""
    line, numbered = "1.3.6.1.2.1.10.251.1.1", list(enumerate(rates_kbps, 1))
    rows = [f"{line}.1.1.{20 + side}.{n}|66|{1000 * own[side]}" for side in (0, 1) for n, own in numbered]
    return "\n".join([*rows, *(f"1.3.6.1.2.1.31.1.1.1.1.{n}|4|vdsl 1/1/{n}" for n, _ in numbered), ""])


@contextmanager
def simulated(devices):
    """Yields its UDP port."""
    with tempfile.TemporaryDirectory() as name:
        folder, python, options = Path(name), sys.executable, []
        for part in ("data", "cache"):
            (folder / part).mkdir()
        for community, rows in devices.items():
            (folder / "data" / f"{community}.snmprec").write_text(rows)
        libraries = Path(sysconfig.get_path("purelib"))
        if os.geteuid() == 0:  # snmpsim then drops to another user, who must be able to read its Python
            python, options = "/usr/bin/python3", ["--process-user=nobody", "--process-group=nogroup"]
            for package in PACKAGES:
                shutil.copytree(libraries / package, folder / package)
            for path in (folder, folder / "cache"):
                shutil.chown(path, "nobody")
        with free_udp_socket() as listener:
            port = listener.getsockname()[1]
        options += [f"--cache-dir={folder}/cache", f"--v3-user={USER}", "--v3-auth-proto=SHA256", "--v3-priv-proto=AES"]
        options += [f"--v3-auth-key={AUTHENTICATION_KEY}", f"--v3-priv-key={PRIVACY_KEY}", f"--data-dir={folder}/data"]
        command = [python, "-c", START, *options, f"--agent-udpv4-endpoint=127.0.0.1:{port}", "--log-level=info"]
        environment = os.environ | {"PYTHONPATH": f"{folder}:{libraries}", "HOME": name}
        with (log := folder / "log").open("w") as output:
            process = subprocess.Popen(command, env=environment, cwd=folder, stdout=output, stderr=output)
        try:
            give_up_s = time.monotonic() + 120
            while "Listening at" not in log.read_text():
                assert process.poll() is None and time.monotonic() < give_up_s, log.read_text()
                time.sleep(0.1)
            yield port
        finally:
            process.kill()
            process.wait()
