"""The budget of unit propagations for the steps that ask a SAT solver."""

from projcount.core.cnf import Cnf


def propagation_budget(cnf: Cnf) -> int:
    """A few seconds' work, and more in proportion to the formula."""
    return 20_000_000 + 10 * len(cnf.literals)
