"""A simulated plant that closes the loop: it drives what is committed and reports back.

It knows the messages and nothing of how plans are made, so it judges the scheduler independently.
"""
