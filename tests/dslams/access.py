from inventory.models import Dslam, PushAccess
from tests.dslams import netconfd, snmpd


def allow(name, server, make="standard", **fields):
    """Pushing to this test server, and polling it if it speaks SNMP."""
    dslam, is_snmp = Dslam.objects.get_or_create(name=name, defaults={"make": make})[0], not hasattr(server, "host_key")
    if is_snmp:
        dslam.host, dslam.port, dslam.is_polled = "127.0.0.1", server.port, True
        dslam.seal({"community": snmpd.READING})
        dslam.save()
    how = {"protocol": "snmp", "version": "2c"} if is_snmp else {"user": netconfd.USER, "host_key": server.host_key}
    access = PushAccess(dslam=dslam, host="127.0.0.1", port=server.port, **{"is_allowed": True} | how | fields)
    access.seal({"community": snmpd.WRITING} if is_snmp else {"password": netconfd.PASSWORD})
    access.save()
    return access
