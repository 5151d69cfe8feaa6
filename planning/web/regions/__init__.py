"""A study's rate region: its pages, its runs, and direct questions."""
