"""A planner's questions of a plan, answered by simulating it in memory."""
