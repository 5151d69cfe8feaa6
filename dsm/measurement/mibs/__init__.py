"""What DSLAMs say by SNMP, in the standard MIBs and in their makers' own."""
