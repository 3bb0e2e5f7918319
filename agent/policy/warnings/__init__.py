"""What a result warns of."""
