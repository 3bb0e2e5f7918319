"""Where to run next: the papers' criteria, and the strategies of the default."""
