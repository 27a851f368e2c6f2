"""What a plan costs over simulated futures, and the search for the plan that costs least there.

`futures.py` is the way in. The model follows a plan as the SimPy plant does, but in one pass and
for all futures at once. docs/uncertainty.md says what it keeps and what it simplifies.
"""
