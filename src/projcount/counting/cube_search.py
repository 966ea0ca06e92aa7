"""Cube and conquer for the sketch, once whole blocks are too hard or workers want to share one.

Each cube advances through the positions by itself, and a position is finished when all cubes have
passed it. Models tend to crowd into a few cubes, so those in which some are known go first. The
others come in random order. So the first few scans already tell roughly where the k-th model lies,
for a small part of the cost of a block, and each scan aims at the latest guess. What a cube scanned
too far is lost; one that stopped short goes on later.

A few cubes cost about as much as the whole block. Many are cheaper only if it is very hard, as each
loads a solver. So the search starts on a few, and has them split again once one takes long.

As in `block_search`, the guesses decide what a count costs, never what it is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, partial

from projcount.core.cnf import Cube
from projcount.counting.block_search import block_from, fitting_bits
from projcount.counting.repetition import Repetition
from projcount.counting.scan import Block, Cubes, Outcome, Scan

_PASSES_PER_PRIOR = 16  # the first guess weighs as much as a sixteenth of the cubes
_LEAST_LIMIT = 8
_FEW_CUBES = 16  # with more, a further pass costs more, so more overshoot is worth it
_CROWDING = 4  # an unfinished scan is taken to have found a quarter of its models
_GIVING_UP = 1.6  # a scan's time limit, as a multiple of the patience


class CubeSearch:
    def __init__(
        self, repetitions: list[Repetition], cubes: Cubes, guess: int, patience: float = math.inf
    ) -> None:
        """A scan that takes `patience` seconds shows that the cubes are too few."""
        self.cubes, self._inhabited = cubes
        self.tallies: dict[int, tuple[int, int]] = {}  # by cube: models found, positions scanned
        self.is_too_hard = False
        self._crowded: dict[int, tuple[int, int]] = {}  # the same, where the scan did not finish
        self._parts_of = cache(partial(_parts, self.cubes))
        self._repetitions = repetitions
        self._size = repetitions[0].size
        self._first_guess = guess
        self._patience = patience
        for repetition in repetitions:
            repetition.cube_prefixes = repetition.cube_prefixes or [0] * len(self.cubes)

    def refined(self, cubes: Cubes) -> CubeSearch:
        """What is finished in a cube is finished in each part of it."""
        finished = [repetition.cube_prefixes for repetition in self._repetitions]
        for repetition in self._repetitions:
            repetition.cube_prefixes = []
        search = CubeSearch(self._repetitions, cubes, self.guess_count())
        for old, cube in enumerate(self.cubes):
            parts = search._parts_of(cube)
            for repetition, ends in zip(self._repetitions, finished, strict=True):
                for part in parts:
                    repetition.cube_prefixes[part] = ends[old]
            if old in self.tallies:
                models, length = self.tallies[old]
                search.tallies.update(dict.fromkeys(parts, (models, length * len(parts))))
        return search

    def next_scan(self, running: Sequence[Scan]) -> Scan | None:
        count = self.guess_count()
        # Needed work first; then idle workers cover the chance that a repetition falls short.
        for reach in (1, 2):
            for index, repetition in enumerate(self._repetitions):
                if repetition.is_done:
                    continue
                busy = (scan.cube for scan in running if scan.block.repetition == index)
                taken = {part for cube in busy if cube is not None for part in self._parts_of(cube)}
                free = (cube for cube in range(len(self.cubes)) if cube not in taken)
                cube = min(free, key=repetition.cube_prefixes.__getitem__, default=None)
                if cube is None:
                    continue
                models = self._models_wanted(repetition)
                goal = reach * (repetition.prefix + (models << self._size) // count + 1)
                start, goal = repetition.prefix_in(cube), min(goal, repetition.cutoff)
                if start < goal:
                    share = min(models, _FEW_CUBES * models // len(self.cubes))
                    # Round a short remainder up, as cutting it to fit would take a pass per bit.
                    is_short = 2 * (goal - start) < start
                    bits = fitting_bits(goal - start, share, is_short)
                    return self._scan(block_from(index, start, bits, [(0, start)]), cube)
        return None

    def is_needed(self, scan: Scan) -> bool:
        repetition = self._repetitions[scan.block.repetition]
        parts = self._parts_of(scan.cube or ())
        return any(repetition.prefix_in(part) < repetition.cutoff for part in parts)

    def learn(self, scan: Scan, outcome: Outcome) -> None:
        """The scan may be of a cube that has been split since."""
        parts = self._parts_of(scan.cube or ())
        length = len(parts) << scan.block.bits
        if self._patience < math.inf:
            self.is_too_hard |= outcome.gave_up or outcome.seconds > self._patience
        for part in parts:
            if outcome.exhausted:
                self._repetitions[scan.block.repetition].add_finished_in(part, scan.block.span)
                self._crowded.pop(part, None)
                models, searched = self.tallies.get(part, (0, 0))
                self.tallies[part] = models + outcome.models, searched + length
            elif outcome.models:
                self._crowded[part] = _CROWDING * outcome.models, length

    def _scan(self, block: Block, cube: int) -> Scan:
        repetition = self._repetitions[block.repetition]
        # Low, to leave a crowded block soon; it grows for a cube that has more than its share.
        limit = _LEAST_LIMIT + 8 * repetition.k // len(self.cubes)
        limit += self.tallies.get(cube, (0, 0))[0]
        repetition.horizon = max(repetition.horizon, block.span[1])
        known = tuple(repetition.seen_in(block.span))
        limit = min(limit, _LEAST_LIMIT + 2 * repetition.k)
        return Scan(block, known, limit, _GIVING_UP * self._patience, cube=self.cubes[cube])

    def _models_wanted(self, repetition: Repetition) -> int:
        """The models still lacking, plus a margin: a further pass costs more than a wider one."""
        lacking = repetition.k - repetition.count_in((0, repetition.prefix))
        return lacking + math.isqrt(lacking) + 1

    def guess_count(self) -> int:
        tallies = self.tallies | self._crowded
        counts = {
            cube: (models << self._size) // length for cube, (models, length) in tallies.items()
        }
        cubes = len(self.cubes)
        guess = sum(counts.values())
        prior = max(guess, self._first_guess)
        for stratum in (range(self._inhabited), range(self._inhabited, cubes)):
            sample = [counts[cube] for cube in stratum if cube in counts]
            weight = len(stratum) // _PASSES_PER_PRIOR + 1
            typical = (sum(sample) + weight * prior // cubes) // (len(sample) + weight)
            guess += (len(stratum) - len(sample)) * typical
        # Half a model more, so that finding none widens the search by steps.
        widest = max((length for _, length in tallies.values()), default=0)
        return max(1, guess + ((1 << self._size) // (2 * widest) if widest else 0))


def _parts(cubes: Sequence[Cube], whole: Cube) -> list[int]:
    """The indices of the cubes that lie within `whole`."""
    return [index for index, cube in enumerate(cubes) if set(whole).issubset(cube)]
