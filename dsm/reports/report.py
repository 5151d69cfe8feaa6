"""The released path of `dsm.measurement.reports.report`."""

from dsm.measurement.reports.report import Report

__all__ = ["Report"]
