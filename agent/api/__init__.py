"""Studies from Python. Nothing here loads a numerical library until it is needed."""
