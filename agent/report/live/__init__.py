"""The dashboard: it serves the pages, and draws their figures meanwhile."""
