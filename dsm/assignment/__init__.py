"""Plans for what customers pay for and want: each port gets a profile from a small library."""
