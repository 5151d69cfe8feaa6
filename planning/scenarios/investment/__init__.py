"""Where the money should go: projects by site, scenarios under a budget, and applying one to the plant."""
