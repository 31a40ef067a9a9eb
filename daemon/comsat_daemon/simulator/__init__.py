"""A simulated plant. It knows nothing of how plans are made, so it is an independent judge.

Each vehicle is a `body` on the `floor`, which checks the rules of the road. Two protocols drive a
body: an `agv` obeys the scheduler's committed steps, and a `vda5050` vehicle a gateway's orders.
"""
