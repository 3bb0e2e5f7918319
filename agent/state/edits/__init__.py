"""Taking up an edited simulator, in a study that keeps its runs."""
