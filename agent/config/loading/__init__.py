"""From a study file, or from Python's objects, to its checked keys."""
