"""Files, logs and metrics: what connects the library to the world."""
