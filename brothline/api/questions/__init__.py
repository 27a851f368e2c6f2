"""A planner's tools: a plan to edit, its risk, a date to promise, and the bottlenecks."""
