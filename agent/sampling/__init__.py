"""Samples of the inputs that are dense where the surrogate fails."""
