"""Aiming at rates, not weights. See docs/dsb.md."""

from dsm.balancing.dsb.aiming import Aimer, Effort, Estimate

__all__ = ["Aimer", "Effort", "Estimate"]
