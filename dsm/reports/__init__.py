"""The released path of `dsm.measurement.reports`."""

from dsm.measurement.reports import Report, ReportSheet, read_report_sheet

__all__ = ["Report", "ReportSheet", "read_report_sheet"]
