"""Dispatch: which waiting job is planned when, how it finds its place, or why it does not."""
