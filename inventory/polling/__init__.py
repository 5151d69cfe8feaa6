"""Reads the listed DSLAMs by SNMP, into line reports."""
