"""Model enumeration by blocking clauses: the loop of the paper's Algorithm 1."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import neg
from typing import TYPE_CHECKING, Literal, TypeVar

from projcount.core.cancellation import stop_if_unwanted

if TYPE_CHECKING:
    from projcount.solvers.pysat_native import Glucose

_Model = TypeVar("_Model")


def _enumerate(
    find_model: Callable[[], _Model | Literal[False]],
    block: Callable[[_Model], object],
    known: Iterable[_Model],
) -> Iterator[_Model]:
    """`find_model` gives False once it has proved that no model is left."""
    for known_model in known:
        block(known_model)
    while (model := find_model()) is not False:
        stop_if_unwanted()
        yield model
        block(model)


def models_of_cell(
    find_model: Callable[[], int | Literal[False]],
    add_clause: Callable[[list[int]], object],
    scope: Sequence[int],
    reduced_rows: Sequence[int],
    known: Sequence[int],
) -> Iterator[int]:
    """`Solver.models`, for a solver that has been given the formula and the rows."""
    # Within the cell the other variables determine the pivots, so a clause without the pivots
    # still blocks exactly one model.
    pivots = {row.bit_length() - 1 for row in reduced_rows}
    deciding = [variable for variable in scope if variable not in pivots]

    def block(model: int) -> None:
        add_clause([-variable if model >> variable & 1 else variable for variable in deciding])

    return _enumerate(find_model, block, known)


def glucose_models(solver: Glucose, scope_size: int, conflicts: int) -> Iterator[list[int] | None]:
    """The literals of each further model on the scope 1..n.

    None says that a search has used up its `conflicts`. If the caller goes on, that search is
    finished however long it takes.
    """
    answer: bool | None = True

    def find_model() -> list[int] | Literal[False] | None:
        nonlocal answer
        answer = solver.decide() if answer is None else solver.solve((), conflicts)
        return solver.model()[:scope_size] if answer else answer

    def block(model: list[int] | None) -> None:
        if model is not None:
            solver.add_clause(map(neg, model))

    return _enumerate(find_model, block, ())
