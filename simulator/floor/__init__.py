"""The shop floor: units, crews and batches, and the rules by which they follow a plan.

`state` and `floor` hold the data. The other modules are functions of a `Floor`:

- `starting`: at each instant, starts all that can start. `start_rules` says when a step may.
- `queues`: the order in which each unit takes its next batches.
- `units`, `crews`: what a step waits for, takes and gives back.
- `work`: the worked time of a phase. `phases` runs it against the clock, and ends it.
- `flows`, `losses`, `deadlock`: transfers between steps, and what becomes of a batch that is lost.
- `timing/`: working hours, clean and dirty holds, pins, and orders that follow others.
- `observation`: from a floor to a snapshot.
"""
