"""Whether a solver will read from its templates the values that are stored."""
