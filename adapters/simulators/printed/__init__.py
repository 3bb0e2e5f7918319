"""What a solver prints besides its outputs: its messages, its last lines and its version."""
