"""A study: its file, the planner that chooses its runs, and the runner that drives it."""
