"""The failure condition, from its text to a margin for each mode."""
