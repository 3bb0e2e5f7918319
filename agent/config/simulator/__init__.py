"""From `[simulator]` to its adapter: its programs, scripts and outputs."""
