"""SAT solvers and counters, behind the protocols in `protocol`."""
