"""The released path of `dsm.measurement.reports.sheet`."""

from dsm.measurement.reports.sheet import ReportSheet, Row, read_report_sheet

__all__ = ["ReportSheet", "Row", "read_report_sheet"]
