"""Model enumeration by blocking clauses: the loop of the paper's Algorithm 1."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from projcount.core.cancellation import stop_if_unwanted


def enumerate_models(
    find_model: Callable[[], int | None],
    add_clause: Callable[[list[int]], object],
    scope: Sequence[int],
    reduced_rows: Sequence[int],
    known: Sequence[int],
) -> Iterator[int]:
    # Within the cell the other variables determine the pivots, so a clause without the pivots
    # still blocks exactly one model.
    pivots = {row.bit_length() - 1 for row in reduced_rows}
    deciding = [variable for variable in scope if variable not in pivots]

    def block(model: int) -> None:
        add_clause([-variable if model >> variable & 1 else variable for variable in deciding])

    for known_model in known:
        block(known_model)
    while (model := find_model()) is not None:
        stop_if_unwanted()
        yield model
        block(model)
