"""tididi-cnf: an exact count by compiling the formula into a tree decision diagram."""

import tididi_cnf

from projcount.core.cnf import Cnf
from projcount.core.errors import SolverError
from projcount.core.integers import any_number_of_digits


def count_exported(plain: Cnf) -> int:
    shown = list(plain.scope) if len(plain.scope) < plain.variables else None
    mode = "mc" if shown is None else "pmc"
    try:
        with any_number_of_digits():
            answer = tididi_cnf.count(
                plain.clauses(), mode=mode, num_vars=plain.variables, show=shown
            )
            return int(answer.count)
    except tididi_cnf.Error as error:
        raise SolverError(f"the exact engine failed: {error}") from None
