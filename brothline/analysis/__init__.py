"""Statistics on the tables of a run."""
