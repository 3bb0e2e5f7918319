"""The warnings that follow from the stored runs, and need no new bound."""
