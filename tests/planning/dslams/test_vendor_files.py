"""The scripts are run against snmpd. No test shows that a real DSLAM takes them."""

import io
import os
import re
import subprocess

import pytest
from django.core.management import CommandError
from django.db.models import Value
from django.db.models.functions import Concat
from msgspec.structs import replace

from dsm.channel.options import Dpbo, Interleaving, Retransmission
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import builtin_profiles
from dsm.measurement.mibs import profiles as mib
from dsm.measurement.mibs import roots
from inventory.models import Dslam, Line, Make
from planning.exports.bbf_vdsl import write_ports_json
from planning.models import ChangeSet
from planning.ports.port import Port
from tests.dslams import netconfd, snmpd
from tests.dslams.access import allow
from tests.planning.cabinet import ports, run, settle
from tests.planning.dslams.conftest import PORTS
from tests.plants import import_tables

ACTIVE, ONE = ["integer", 1], ["gauge", 1]


def vendor(*options):
    return run("export", "ports", "--format", "vendor", *(options or ("--dslam", "D0")))


def tables_of(make):
    values = snmpd.standard_tables(PORTS)
    if make == "zyxel":  # with a row of its own for VDSL2
        return values | {f"{mib.MODES}.13.{snmpd.named('DEFVAL')}.59": ACTIVE}
    values = {oid: value for oid, value in values.items() if not oid.startswith((mib.BINDING + ".", f"{snmpd.S}.5"))}
    if make == "huawei":
        values = {f"{roots.HUAWEI}.9.1.0": ["integer", 3], f"{mib.HUAWEI_SPECTRA}.22.1": ["octet", "00000001" * 128]}
        values |= {f"{roots.HUAWEI_VOP}.1.{table}.1.2.1": ACTIVE for table in (2, 4, 6, 8, 10, 14)}
    for at, name in enumerate(PORTS, 101):
        if make == "huawei":
            at = 4_160_749_568 + 8192 + 64 * int(name[2:])
            values[f"{roots.HUAWEI}.1.1.1.20.{at}"] = ["gauge", 40_000_000]
            values |= {f"{mib.HUAWEI_BINDINGS}.{column}.{at}": ONE for column in (4, 6, 24, 25, 26, 28)}
        elif make == "zte":
            for table, status in enumerate((64, 33, 20, 14), 1):
                values[f"{mib.ZTE_BINDINGS}.{table}.{at}"] = snmpd.text("DEFVAL")
                values[f"{roots.ZTE}.3.{table}.1.{status}.{snmpd.named('DEFVAL')}"] = ACTIVE
        else:
            digits = snmpd.named(f"{at:010}").partition(".")[2]
            values |= {f"{mib.ADTRAN_PROFILES}.{column}.{digits}": ONE for column in (30, 36)}
            values |= {f"{mib.ADTRAN_PROFILES}.{column}.{digits}": ACTIVE for column in (3, 6, 17, 24, 25, 26)}
            values |= {f"{roots.ADTRAN}.1.4.1.{column}.{at}.{band}": ACTIVE for column in (2, 3) for band in range(4)}
    return values


def load(script, server):
    snmpd.program("snmpset")
    (server.folder / "snmp.conf").write_text(f"defVersion 2c\ndefCommunity {snmpd.WRITING}\ntimeout 20\n")
    environment = os.environ | {"SNMPCONFPATH": str(server.folder), "SNMP_PERSISTENT_DIR": str(server.folder / "own")}
    (server.folder / "own/cert_indexes").mkdir(parents=True, exist_ok=True)
    (path := server.folder / "change.sh").write_text(script)
    command = ["sh", path, f"127.0.0.1:{server.port}"]
    done = subprocess.run(command, env=environment, cwd=server.folder, capture_output=True, text=True, check=False)
    assert not done.returncode, done.stderr
    return path


@pytest.mark.slow
@pytest.mark.parametrize("make", ["zyxel", "huawei", "zte", "adtran"])
def test_a_script_sets_what_a_poll_then_finds_and_its_undo_takes_that_back(cabinet, tmp_path, make):
    import_tables(tmp_path / "dslams", {"dslams": f"dslam,make\nD0,{make}\n"})
    Line.objects.filter(name="v4").update(name="$(touch x) '`id`\" ?")
    if make == "huawei":  # which counts frames too
        Line.objects.update(dslam_port=Concat(Value("0/"), "dslam_port"))
    settle()
    run("plan", "approve", "--all")
    with snmpd.snmpd(tmp_path / "d0", tables_of(make)) as server:
        allow("D0", server)
        script = vendor()
        assert "never been tried on a real DSLAM" in script and "touch x" not in script
        run("plan", "loaded", "--file", load(script, server))
        assert "otherwise" not in run("poll") and not ports("--dslam", "D0", "--changes")
        if make == "huawei":
            rows = {oid: value for oid, value in server.state["values"].items() if oid.startswith(mib.HUAWEI_RATES)}
            assert all(rows[oid.replace(".2.1.6.", ".2.1.13.")] == rows[oid] for oid in rows if ".2.1.6." in oid)
        shaped = [row for row in ports("--dslam", "D0").values() if not row["spectrum_profile"].endswith("full")]
        undo = load(vendor("--change-set", ChangeSet.objects.get(state="loaded").pk, "--undo"), server)
        assert ("otherwise" in run("poll")) == bool(shaped)
        run("plan", "loaded", "--file", undo)
        assert "otherwise" not in run("poll") and (shaped or make == "adtran")


def test_nokia_makes_each_profile_once_and_before_it_is_bound(approved_cabinet, tmp_path):
    with pytest.raises(CommandError, match="has no make"):
        vendor()
    Dslam.objects.create(name="D0", make="nokia", max_breakpoints=32)
    first = vendor("--dslam", "D0", "--line", "v4")
    (path := tmp_path / "first.txt").write_bytes(first.replace("\n", "\r\n").encode("utf-16"))
    run("plan", "loaded", "--file", path)
    rest, row = vendor(), ports()["v4"]
    assert f"max-bitrate-down {row['max_down_kbps']} " in first and "admin-up" not in first + rest
    assert "cust-psd-pt-down 1 frequency 142 psd " in first and "NOT SET by this file" in first
    made = re.findall(r"xdsl (\w+)-profile (\d+) name (\S+)", first + rest)
    assert len({each[:2] for each in made}) == len({each[2] for each in made}) == len(made)
    assert all(0 < (first + rest).find(f"name {name} ") < (first + rest).find(f"name:{name}") for *_, name in made)
    assert len(re.findall("spectrum-profile name:", rest)) == 4 and max(len(each[2]) for each in made) <= 32
    path.write_text(rest.replace("version 1", "version 2"))
    with pytest.raises(CommandError, match="before any edit"):
        run("plan", "loaded", "--file", path)


def test_calix_and_an_operators_own_template(approved_cabinet, tmp_path, viewer):
    Dslam.objects.create(name="D0", make="calix")
    settle()
    row = ports()["v2"]
    assert f"set dsl-port 1/v2 basic ds-max-rate {row['max_down_kbps']} us-max-rate {row['max_up_kbps']} " in vendor()
    Make.objects.filter(name="calix").update(
        template="{% for p in ports %}cap {{ p.name }} {{ p.after.up.max_kbps }}\n{% endfor %}"
    )
    download = viewer.get(f"/rollout/change-sets/{ChangeSet.objects.get(dslam='D0').pk}/files/vendor")
    assert f"cap 1/2 {row['max_up_kbps']}\n" in download.text
    for template, cause in (
        ("{{ ports.__class__.__mro__ }}", "unsafe"),
        ("{{ colour }}", "undefined"),
        ("{% if", "line 1"),
    ):
        (path := tmp_path / "own.j2").write_text(template)
        with pytest.raises(CommandError, match=cause):
            vendor("--dslam", "D0", "--template", path)
    Line.objects.filter(name="v2").update(dslam_port="1/2; reload")
    with pytest.raises(CommandError, match="Line v2 has the dslam_port"):
        vendor()


def test_tr_355_is_valid_at_any_margin_and_says_whether_to_retransmit(shared, tmp_path):
    protections, rows = (None, Interleaving(0.5, 4), Retransmission(40, 1, 0.01, 2)), []
    for profile in builtin_profiles().values():
        for margin_db in (0, 0.5, 3, 4.9, 6, 7.1, 12, 30.5, 31):
            own = replace(profile, target_margin_db=margin_db, protection=protections[len(rows) % 3])
            rows.append(
                Port.of(
                    Settings(own, Dpbo(20), max_down_kbps=9000, max_up_kbps=800), f"L{len(rows)}", "S", None, "", ()
                )
            )
    write_ports_json(text := io.StringIO(), rows, "copperplan")
    (path := tmp_path / "export.json").write_text(text.getvalue())
    bbf, published = shared / "standards/bbf", netconfd.PUBLISHED
    command = [snmpd.program("yanglint"), "-t", "config", "-p", bbf, "-p", published / "ietf", "-F", "bbf-vdsl:*"]
    command += ["-p", published / "iana"]
    command += [bbf / "bbf-vdsl.yang", bbf / "bbf-fastdsl.yang", published / "ietf/ietf-interfaces.yang"]
    done = subprocess.run(
        [*command, published / "iana/iana-if-type.yang", path], capture_output=True, text=True, check=False
    )
    assert not done.returncode, done.stderr
    assert set(re.findall(r'"rtx-mode-[du]s": "(\d)"', text.getvalue())) == {"0", "1"}
