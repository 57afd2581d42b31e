"""The Pyomo model and the conic model as files, for solvers outside Python."""
