"""For a planner's edits: a plan that stays near the old one, and whether a move can hold."""
