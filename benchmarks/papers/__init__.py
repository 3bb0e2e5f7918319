"""The four papers' own experiments."""
