"""Made-up networks: the papers' own, a simple town, and a borough that is shaped like a real one."""
