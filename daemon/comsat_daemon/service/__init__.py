"""The running service: `daemon` starts a `replica`, which claims `partition`s and runs `site`s."""
