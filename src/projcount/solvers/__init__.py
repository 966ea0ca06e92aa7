"""SAT solvers and exact model counters, behind the protocols in `protocol`."""
