"""The released path of the types that `planning.exports.bbf_vdsl` takes."""

from planning.ports.port import Port, Spectrum

__all__ = ["Port", "Spectrum"]
