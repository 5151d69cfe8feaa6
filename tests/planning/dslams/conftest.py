import pytest

from tests.dslams import snmpd
from tests.planning.cabinet import run

PORTS = [f"1/{number}" for number in range(0, 10, 2)]


@pytest.fixture(autouse=True)
def no_mib_compiler(monkeypatch):
    """Where snmpsim has brought pysmi along, pysnmp builds its parser anew for every session."""
    monkeypatch.setattr("pysnmp.smi.rfc1902.add_mib_compiler", lambda *args, **kwargs: None)


@pytest.fixture
def approved_cabinet(cabinet, settings):
    settings.PUSH_TRIAL_S, settings.POLL_TIMEOUT_S = 0, 2
    run("plan", "approve", "--all")


@pytest.fixture
def d0(approved_cabinet, tmp_path):
    """The DSLAM with the even lines, in the tables of RFC 5650."""
    with snmpd.snmpd(tmp_path / "d0", snmpd.standard_tables(PORTS)) as server:
        yield server
