"""A lower bound from boundary inputs: the outputs of 000, 001, 011, 111 and their complements.

Random secrets almost never match a long prefix, or have very few ones. These do, for every length.
"""

from itertools import accumulate

import numpy as np

from projcount.core.integers import divide_up
from projcount.leakage.analysis.concrete_runs import Positions
from projcount.leakage.analysis.input_domains import Domain
from projcount.leakage.analysis.part_state import PartState
from projcount.terms.solving.budget import ADDITIONS_PER_UNIT, Budget
from projcount.terms.vectorised import Array


def run_boundary_inputs(state: PartState, budget: Budget) -> None:
    runs = state.runs
    length = 2 * (1 + sum(map(_width, runs.domains)))
    if not budget.affords(length * runs.cost // ADDITIONS_PER_UNIT):
        return
    chunks = np.array_split(np.arange(length), divide_up(length, runs.lanes))
    results = (runs.keys(_positions(runs.domains, chunk), len(chunk)) for chunk in chunks)
    keys, passes = map(np.concatenate, zip(*results, strict=True))
    _, firsts = np.unique(keys[passes], return_index=True)
    numbers = np.flatnonzero(passes)[firsts[:2]].reshape(-1, 1)
    state.note_outputs([runs.assignment(_positions(runs.domains, one)) for one in numbers])
    state.at_least(len(firsts))


def _positions(domains: list[Domain], numbers: Array) -> Positions:
    *starts, bits = accumulate(map(_width, domains), initial=0)
    is_complement, steps = np.divmod(numbers, bits + 1)
    positions = []
    for domain, start in zip(domains, starts, strict=True):
        ones = [min(domain.size - 1, (1 << count) - 1) for count in range(_width(domain) + 1)]
        both = np.array([ones, [domain.size - 1 - value for value in ones]], np.uint64)
        positions.append(both[is_complement, (steps - start).clip(0, _width(domain))])
    return positions


def _width(domain: Domain) -> int:
    return (domain.size - 1).bit_length()
