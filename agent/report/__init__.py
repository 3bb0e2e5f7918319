"""What people see: results, progress and tables."""
