"""`[inputs]` and `[[correlation]]`, with the tables that they name."""
