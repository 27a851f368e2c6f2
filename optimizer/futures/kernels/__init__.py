"""The compiled model of execution, and the annealing on it. `execution.py` is the way in."""
