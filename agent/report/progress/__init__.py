"""A study under way, as shown in a terminal, a notebook and the daemon's log."""
