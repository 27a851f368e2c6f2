"""Mixed-integer models, written in Pyomo and solved by HiGHS."""
