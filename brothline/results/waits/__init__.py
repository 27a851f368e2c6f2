"""What a batch waits for in a plan: open hours, units and crews."""
