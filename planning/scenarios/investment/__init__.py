"""Where the money should go: projects by site, and scenarios under a budget."""
