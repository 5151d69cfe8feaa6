"""Where programs that call `inventory.edits.faults_after` find the type of its answer."""

from inventory.validation.layout import Fault

__all__ = ["Fault"]
