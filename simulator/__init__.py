"""The SimPy plant, its randomness and disruptions, and the controller that calls a policy."""
