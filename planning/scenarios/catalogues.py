"""Where scripts start a catalogue scenario."""

from planning.scenarios.trying import start

__all__ = ["start"]
