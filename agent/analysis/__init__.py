"""What drives failure: design points, the modes' shares, and sensitivity."""
