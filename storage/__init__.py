"""Studies, runs, attempts, fits and bounds, in SQLite or Postgres. Hands out frozen records."""
