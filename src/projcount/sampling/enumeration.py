"""Projected model enumeration (AllSAT) at an even pace, by blocking clauses and cube splitting.

A solver that blocks each model slows down as its clauses pile up. So a cube with more than a few
hundred is split on a variable, and each half gets a new solver that blocks only the half's known
models. The halves share no model and miss none, and a cube ends only with a proof.

If one half had many models, the other is first given to the exact counter, with a budget in
proportion. Where that succeeds, it builds the set of the half's models, and they need no search.
"""

from collections.abc import Iterable, Iterator

from projcount.core.cnf import Cnf, Cube
from projcount.core.integers import bits_of, from_bits
from projcount.core.vocabulary import Literals
from projcount.simplify.dpll import STEPS_PER_CLAUSE, count_by_dpll
from projcount.simplify.model_sets import numbered_models
from projcount.solvers.blocking import glucose_models
from projcount.solvers.protocol import rows_of_cube
from projcount.solvers.pysat_native import Glucose
from projcount.solvers.registry import DEFAULT_SOLVER, solver_named
from projcount.solvers.xors import as_clauses

_LEAST_BLOCKED = 256
_CLAUSES_PER_BLOCKED = 2  # a larger formula takes longer to load, and hides more blocking clauses
_MODELS_FOR_A_SPLIT = 32
_CONFLICTS_WITHOUT_A_PAUSE = 50
_STEPS_PER_MODEL = 8
_MOST_STEPS = 1_000_000
_IS_POSITIVE = (0).__lt__


def each_model(cnf: Cnf) -> Iterator[bytes | None]:
    """Each model's bits on the scope, which must be 1..n. None announces a possibly long pause."""
    most = max(_LEAST_BLOCKED, cnf.clause_count // _CLAUSES_PER_BLOCKED)
    listed = 0
    pending: list[tuple[Cube, list[bytes], int]] = [((), [], 0)] if cnf.multiplier else []
    while pending:
        yield None
        cube, known, listed_at_the_split = pending.pop()
        steps = min(_MOST_STEPS, _STEPS_PER_MODEL * (listed - listed_at_the_split))
        if built := _built(cnf, cube, known, steps):
            for bits in built:
                listed += 1
                yield bits
            continue
        for found in (_search_with_xors if cnf.xors else _search)(cnf, cube, known):
            yield found
            if found is not None:
                listed += 1
                known.append(found)
                if len(known) == most:
                    index = _most_even_split(known)
                    for value, literal in enumerate((-index - 1, index + 1)):
                        half = [bits for bits in known if bits[index] == value]
                        pending.append(((*cube, literal), half, listed))
                    break


def _search(cnf: Cnf, cube: Cube, known: Iterable[bytes]) -> Iterator[bytes | None]:
    solver, size = Glucose.of(cnf), len(cnf.scope)
    solver.add_clauses([literal] for literal in cube)
    solver.add_clauses(map(Literals(range(-1, -size - 1, -1)).model, known))  # each negated
    for model in glucose_models(solver, size, _CONFLICTS_WITHOUT_A_PAUSE):
        yield None if model is None else bytes(map(_IS_POSITIVE, model))


def _search_with_xors(cnf: Cnf, cube: Cube, known: Iterable[bytes]) -> Iterator[bytes | None]:
    """Slower for each model, but XORs can be too hard as clauses."""
    blocked = [from_bits(bits) << 1 for bits in known]
    for model in solver_named(DEFAULT_SOLVER).models(cnf, rows_of_cube(cube), blocked):
        yield bits_of(model >> 1, len(cnf.scope))
        yield None


def _built(cnf: Cnf, cube: Cube, known: Iterable[bytes], steps: int) -> Iterator[bytes] | None:
    """The cube's new models by DPLL, or None if the budget is too small."""
    if steps < STEPS_PER_CLAUSE * cnf.clause_count:
        return None
    true = set(cube)
    clauses = filter(true.isdisjoint, map(list, as_clauses(cnf)[0]))
    # The cube has a known model, so no clause is left empty.
    rest = [[literal for literal in clause if -literal not in true] for clause in clauses]
    rest += [*([literal] for literal in cube), *([variable, -variable] for variable in cnf.scope)]
    places = {variable: variable - 1 for variable in cnf.scope}
    models = numbered_models(places, lambda labelling: count_by_dpll(rest, steps, labelling))
    if models is None:
        return None
    values, skipped = bytearray(len(places)), set(known)
    return (bits for _ in models.put_each(values) if (bits := bytes(values)) not in skipped)


def _most_even_split(models: list[bytes]) -> int:
    """The index of the bit to split on. The models differ, so both halves get some."""
    some = models[:: len(models) // _MODELS_FOR_A_SPLIT or 1]
    unevenness = [abs(2 * sum(column) - len(some)) for column in zip(*some, strict=True)]
    return unevenness.index(min(unevenness))
