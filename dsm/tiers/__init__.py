"""The tiers on sale, who pays for and wants which, and what that earns."""
