"""Settings, URLs and the command line of the Copperplan service."""

__version__ = "0.2.0"
