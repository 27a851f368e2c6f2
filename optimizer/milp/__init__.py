"""Mixed-integer models, written in Pyomo (`program`) and solved by HiGHS (`highs`).

The discrete-time model is in `cumulative/`. `sizing` says whether it is worth building, and
`coarsening` rounds a problem until it is. `prover` solves it with the branch and bound of `tree`
and `branching`. One that a user has changed goes to `any_solver`, and for HiGHS on to `edited`.
The continuous-time model is `precedence`.
"""
