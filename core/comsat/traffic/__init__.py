"""The traffic kernel: the reservation table, and the searches that read it.

It knows only a graph of states whose arcs take a time, the resources that each state and arc
claims, and each resource's rivals. All are numbers, and `plant` makes them from a site. Times are
whole milliseconds and lengths whole millimetres.
"""
