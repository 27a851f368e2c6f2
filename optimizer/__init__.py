"""Plans from a problem. Nothing here can see the simulator."""
