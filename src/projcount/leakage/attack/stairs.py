"""Runs the secrets 000, 001, 011, 111 and their opposites. The outputs seen are a lower bound.

Random secrets almost never match a long prefix, or have very few ones. These do, for every length.
"""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from projcount.leakage.analysis.runs import Runs
from projcount.leakage.attack.budget import ADDITIONS_PER_UNIT, Budget


def outputs_on_the_stairs(runs: Runs, budget: Budget) -> int:
    widths = [(dial.size - 1).bit_length() for dial in runs.dials]
    *starts, height = accumulate(widths, initial=0)
    if not budget.affords(2 * height * runs.cost // ADDITIONS_PER_UNIT):
        return 0
    seen = []
    for first in range(0, 2 * height + 2, runs.lanes):
        numbers = np.arange(first, min(2 * height + 2, first + runs.lanes))
        is_opposite, steps = np.divmod(numbers, height + 1)
        positions = []
        for dial, start, width in zip(runs.dials, starts, widths, strict=True):
            ones = [min(dial.size - 1, (1 << count) - 1) for count in range(width + 1)]
            both = np.array([ones, [dial.size - 1 - value for value in ones]], np.uint64)
            positions.append(both[is_opposite, (steps - start).clip(0, width)])
        keys, passes = runs.keys(positions, len(numbers))
        seen.append(keys[passes])
    return len(np.unique(np.concatenate(seen)))
