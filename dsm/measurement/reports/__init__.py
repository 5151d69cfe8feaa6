"""Line reports: what DSLAMs say of their lines, one row a line, and what a line's reports come to."""

from dsm.measurement.reports.report import Report
from dsm.measurement.reports.sheet import ReportSheet, read_report_sheet

__all__ = ["Report", "ReportSheet", "read_report_sheet"]
