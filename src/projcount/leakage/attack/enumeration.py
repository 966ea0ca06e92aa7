"""Exhaustive enumeration of all secrets under all public inputs. It uses no fingerprints."""

from dataclasses import replace
from math import prod

import numpy as np

from projcount.core.integers import divide_up
from projcount.leakage.analysis.concrete_runs import ConcreteRuns
from projcount.leakage.analysis.findings import RAN_EVERY_SECRET
from projcount.leakage.analysis.input_domains import within
from projcount.leakage.analysis.parts import Part
from projcount.leakage.attack.bounds import Bounds
from projcount.terms.solving.budget import ADDITIONS_PER_UNIT, Budget
from projcount.terms.vectorised import Array

_MOST_RUNS = 1 << 26
_MOST_WORDS_AT_ONCE = 1 << 22
_COST_OF_SORTING_A_WORD = 100  # in additions


def run_every_public(part: Part, budget: Budget) -> Bounds | None:
    """None if that is too much work."""
    secret_domains, public_domains = part.secret_domains, part.public_domains
    secrets = prod(domain.size for domain in secret_domains)
    words = 1 + divide_up(sum(term.mask.bit_length() for term in part.outputs), 64)
    if part.size > _MOST_RUNS or secrets * words > _MOST_WORDS_AT_ONCE:
        return None
    runs = ConcreteRuns(replace(part, domains=secret_domains + public_domains))
    cost = runs.cost + _COST_OF_SORTING_A_WORD * words
    if not budget.affords(part.size * cost // ADDITIONS_PER_UNIT):
        return None
    most, shown = 0, np.zeros(0, np.uint32)
    step = secrets * max(1, runs.lanes // secrets)
    for start in range(0, part.size, step):
        numbers = np.arange(start, min(part.size, start + step), dtype=np.uint32)
        # One row for each public input. Sorted, the admissible secrets come last in it.
        keys = _keys(runs, numbers).reshape(-1, len(numbers) // secrets, secrets)
        order = np.lexsort(keys)
        keys = np.take_along_axis(keys, order[np.newaxis], axis=2)
        is_new = keys[-1] == 1
        is_new[:, 1:] &= (keys[:, :, 1:] != keys[:, :, :-1]).any(axis=0)
        counts = is_new.sum(axis=1)
        if counts[row := int(counts.argmax())] > most:
            most, shown = int(counts[row]), numbers[row * secrets + order[row][is_new[row]][:2]]
    inputs = runs.assignments(shown)
    public = within(public_domains, inputs[0]) if inputs else {}
    found = tuple(within(secret_domains, one) for one in inputs)
    return Bounds(most, most, public, found, methods=(RAN_EVERY_SECRET,))


def _keys(runs: ConcreteRuns, numbers: Array) -> Array:
    """A row for each word of the outputs, and a last one for whether the run is admissible."""
    columns = []
    for start in range(0, len(numbers), runs.lanes):
        chunk = numbers[start : start + runs.lanes]
        outputs, passes = runs.outputs(runs.numbered(chunk), len(chunk))
        columns.append(np.stack(np.broadcast_arrays(*runs.words(outputs), passes)))
    return np.concatenate(columns, axis=1)
