"""What runs (simulators), where it runs (farms), and the run folder in which they meet."""
