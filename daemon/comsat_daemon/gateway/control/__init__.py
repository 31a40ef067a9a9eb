"""Master control as a state machine, with no I/O and no clock. Start at `machine`.

A vehicle's departures and arrivals are numbered by rank: step `n` departs at rank `2n` and arrives
at rank `2n + 1`. To release a rank is to put it in the base of the vehicle's order.
"""
