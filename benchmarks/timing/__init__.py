"""How much time and memory the agent takes."""
