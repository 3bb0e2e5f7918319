"""What the stored runs can answer besides the study's own question. No simulator is called."""
