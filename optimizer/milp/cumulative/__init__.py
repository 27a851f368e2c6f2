"""The strengthened discrete-time MILP. docs/methods.md states it under the names that it has here.

The `model` is made of `groups` of batches, whose variables are `curves`, and of `costs`.
`solutions` translates between it and timetables, and `totals` sums it up in the plant's terms.
"""
