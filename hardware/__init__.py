"""Sources of samples, and the trigger and recorder that turn their stream into hits."""
