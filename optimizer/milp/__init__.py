"""Mixed-integer models, written in Pyomo (`program`) and solved by HiGHS (`highs`).

The discrete-time model is in `cumulative/`. `sizing` says whether it is worth building, and
`coarsening` rounds a problem until it is. `prover` solves it with the branch and bound of `tree`
and `branching`, and `any_solver` with whatever a user names. The continuous-time model is
`precedence`.
"""
