"""Handing a study over: its archive, and the check of its result."""
