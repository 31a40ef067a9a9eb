"""The rules of the road, the reservation table, and all that reads it."""
