"""The constraint-programming model, solved by CP-SAT."""
