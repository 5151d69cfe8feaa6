"""The faults on record: searching for them, their life, and telling others of them."""
