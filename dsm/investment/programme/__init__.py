"""Upgrades, fibre and switch-offs by year, for the greatest net present value. See docs/programme.md."""
