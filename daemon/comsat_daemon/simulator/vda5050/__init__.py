"""A simulated fleet that speaks VDA 5050, to try a gateway on.

It reads and writes the standard's JSON by itself, so that it shares no mistake with the gateway.
"""
