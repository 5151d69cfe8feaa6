"""Port settings as RFC 7951 JSON for Broadband Forum TR-355, module bbf-vdsl (revision 2019-10-21)."""

from planning.exports.bbf_vdsl.document import write_bbf_vdsl, write_ports_json

__all__ = ["write_bbf_vdsl", "write_ports_json"]
