"""What an archive and a check of a result say to people."""
