"""Plants, oracles and invariants that tests and the soak benchmark share."""
