"""The daemon on an in-process log, with a simulated fleet that works a shift."""
