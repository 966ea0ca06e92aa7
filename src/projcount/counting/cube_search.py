"""Which block to scan next, once whole blocks have proved too hard.

Each cube advances through the positions by itself, and a position is finished when all cubes have
passed it. The cubes come in random order, so the first few already tell roughly where the k-th
model lies, for a small part of the cost of a block. Each scan aims at the latest guess. What a
cube scanned too far is lost; one that stopped short goes on later.

As in `search`, the guesses decide what a count costs, never what it is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from projcount.cnf import Cube
from projcount.counting.repetition import Repetition
from projcount.counting.scan import Block, Outcome, Scan
from projcount.counting.search import block_from, fitting_bits

_PASSES_PER_PRIOR = 16  # the first guess weighs as much as a sixteenth of the cubes
_LEAST_LIMIT = 8
_FEW_CUBES = 16  # with more, a further pass costs more, so more overshoot is worth it


class CubeSearch:
    def __init__(self, repetitions: list[Repetition], cubes: list[Cube], guess: int) -> None:
        self.cubes = cubes
        self.tallies: dict[int, tuple[int, int]] = {}  # of a cube: models, in so many positions
        self._crowded: dict[int, tuple[int, int]] = {}  # the same, where the scan hit its limit
        self._repetitions = repetitions
        self._size = repetitions[0].size
        self._first_guess = guess
        for repetition in repetitions:
            repetition.cube_prefixes = repetition.cube_prefixes or [0] * len(cubes)

    def next_scan(self, running: Sequence[Scan]) -> Scan | None:
        count = self._guess_count()
        # Needed work first; then idle workers cover the chance that a repetition falls short.
        for reach in (1, 2):
            for index, repetition in enumerate(self._repetitions):
                if repetition.is_done:
                    continue
                taken = {scan.cube_index for scan in running if scan.block.repetition == index}
                free = (cube for cube in range(len(self.cubes)) if cube not in taken)
                cube = min(free, key=repetition.cube_prefixes.__getitem__, default=None)
                if cube is None:
                    continue
                models = self._models_wanted(repetition)
                goal = reach * (repetition.prefix + (models << self._size) // count + 1)
                start, goal = repetition.prefix_in(cube), min(goal, repetition.cutoff)
                if start < goal:
                    bits = fitting_bits(
                        goal - start, min(models, _FEW_CUBES * models // len(self.cubes))
                    )
                    return self._scan(block_from(index, start, bits, [(0, start)]), cube)
        return None

    def is_needed(self, scan: Scan) -> bool:
        assert scan.cube_index is not None
        repetition = self._repetitions[scan.block.repetition]
        return repetition.prefix_in(scan.cube_index) < repetition.cutoff

    def learn(self, scan: Scan, outcome: Outcome) -> None:
        cube, length = scan.cube_index, 1 << scan.block.bits
        assert cube is not None
        if outcome.exhausted:
            self._repetitions[scan.block.repetition].add_finished_in(cube, scan.block.span)
            self._crowded.pop(cube, None)
            models, searched = self.tallies.get(cube, (0, 0))
            self.tallies[cube] = models + outcome.models, searched + length
        else:
            self._crowded[cube] = 2 * outcome.models, length

    def _scan(self, block: Block, cube: int) -> Scan:
        repetition = self._repetitions[block.repetition]
        # Low, to leave a crowded block soon; it grows for a cube that has more than its share.
        limit = _LEAST_LIMIT + 8 * repetition.k // len(self.cubes)
        limit += max(tally.get(cube, (0, 0))[0] for tally in (self.tallies, self._crowded))
        repetition.horizon = max(repetition.horizon, block.span[1])
        known = tuple(repetition.seen_in(block.span))
        limit = min(limit, _LEAST_LIMIT + 2 * repetition.k)
        return Scan(block, known, limit, cube_index=cube, cube=self.cubes[cube])

    def _models_wanted(self, repetition: Repetition) -> int:
        """A first block is rounded up anyway. Later ones get a margin, so as to be the last."""
        found = repetition.count_in((0, repetition.prefix))
        lacking = repetition.k - found
        return lacking + (math.isqrt(lacking) + 1 if 2 * found >= repetition.k else 0)

    def _guess_count(self) -> int:
        tallies = (self.tallies | self._crowded).values()
        sampled = sum((models << self._size) // length for models, length in tallies)
        cubes, weight = len(self.cubes), len(self.cubes) // _PASSES_PER_PRIOR + 1
        typical = (sampled + weight * self._first_guess // cubes) // (len(tallies) + weight)
        # Half a model more, so that finding none widens the search by steps.
        unseen = (1 << self._size) // (2 * max(length for _, length in tallies)) if tallies else 0
        return max(1, sampled + (cubes - len(tallies)) * typical + unseen)
