"""A simulated plant that closes the loop: it drives what is committed and reports back.

It knows the contract's messages and nothing of how plans are made, so its watch is independent.
"""
