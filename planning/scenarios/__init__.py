"""The network under other tiers or prices."""
