"""The status screens of DSLAMs and modems, as a terminal logs them."""
