"""The planning board: a local page on which a planner edits a `Draft`."""

FIRST_EXAMPLE = "antibody-shifts"  # what the board shows if it is given no scenario
