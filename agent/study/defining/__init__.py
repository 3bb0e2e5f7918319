"""From a study file, or objects, to a study that has passed every check."""
