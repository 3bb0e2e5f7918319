"""What is asked: the law of the inputs, and the condition that means failure."""
