"""CryptoMiniSat, whose Gauss-Jordan elimination makes dense XORs tractable."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import pycryptosat

from projcount.core.cancellation import can_become_unwanted, stop_if_unwanted
from projcount.core.cnf import Cnf
from projcount.core.errors import SolverError
from projcount.core.integers import from_bits
from projcount.solvers.blocking import models_of_cell
from projcount.solvers.interrupts import handler_preserved
from projcount.solvers.protocol import OutOfTimeError, Solver
from projcount.solvers.xors import row_reduce, xor_of_row

OPTIONS = {
    # By default elimination is capped at 1000 columns and switches itself off.
    "maxmatrixcols": "1000000",
    "maxmatrixrows": "1000000",
    "maxnummatrices": "1000",
    "autodisablegauss": "0",
    # These would run again for every model, on a formula that is already simplified.
    "schedsimp": "0",
    "sls": "0",
    "lucky": "0",
    "distill": "0",
    # Most of the time goes into proving that a cell has no further model, which these do not help.
    "stabilize": "0",
    "rephase": "0",
    "branchstr": "vsids",
}
_SLICE_SECONDS = 1.0
_NO_LIMIT_SECONDS = 1e9
_CLOCK_TOLERANCE_SECONDS = 0.05


class CryptoMiniSat(Solver):
    def models(
        self, cnf: Cnf, rows: Sequence[int], known: Sequence[int], seconds: float = math.inf
    ) -> Iterator[int]:
        deadline = time.monotonic() + seconds
        size = len(cnf.scope)
        rows = row_reduce(rows)
        solver = pycryptosat.Solver(options=OPTIONS)
        solver.add_clause([size + 1, -size - 1])  # declares the whole scope
        solver.add_clauses(cnf.literals)
        for xor in (*cnf.xors, *map(xor_of_row, rows)):
            solver.add_xor_clause(xor.variables, xor.odd)

        def find_model() -> int | Literal[False]:
            values = _solve(solver, deadline)
            return False if values is None else from_bits(values[1 : size + 1]) << 1

        return models_of_cell(find_model, solver.add_clause, cnf.scope, rows, known)


def _solve(solver: Any, deadline: float) -> Sequence[bool] | None:
    """A model, or None if there is none.

    The solver takes Ctrl-C for itself, prints a notice, and loses it if it finishes anyway. So
    where Python handles the signal, it is held back, and the solver works in slices of time. It
    also works in slices in a task that may have to stop itself.
    """
    python_handles_ctrl_c = callable(signal.getsignal(signal.SIGINT))
    shielded = python_handles_ctrl_c and threading.current_thread() is threading.main_thread()
    longest = _SLICE_SECONDS if shielded or can_become_unwanted() else _NO_LIMIT_SECONDS
    held = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    while (seconds := deadline - time.monotonic()) > 0:
        seconds = min(seconds, longest)
        started = time.process_time()
        try:
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            with handler_preserved():
                satisfiable, values = solver.solve(time_limit=seconds)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, held)
        if satisfiable is not None:
            return values if satisfiable else None
        if time.process_time() - started < seconds - _CLOCK_TOLERANCE_SECONDS:
            if python_handles_ctrl_c:  # not the limit, so Ctrl-C reached it through another thread
                signal.raise_signal(signal.SIGINT)
            raise SolverError("CryptoMiniSat stopped without an answer")
        stop_if_unwanted()
    raise OutOfTimeError
