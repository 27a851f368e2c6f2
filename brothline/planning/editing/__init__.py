"""A planner's edits of a plan, each followed by a replan that stays near it."""
