"""What an analyst opens up in a notebook: the MILP, and the plant one decision at a time."""
