"""Where a plan goes past the limits of its plant."""
