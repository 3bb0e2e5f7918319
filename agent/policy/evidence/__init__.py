"""From a study's stored runs to what the surrogate learns from."""
