"""The DSLAMs themselves: pushing settings to them, what polls find on them, and what their limits cost."""
