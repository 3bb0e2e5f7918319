"""What makes a simulator the one that it is, so that runs of two are never mixed."""
