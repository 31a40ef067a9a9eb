"""The `comsat` command and the service behind it."""
