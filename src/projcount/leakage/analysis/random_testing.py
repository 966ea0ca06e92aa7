"""Lower bounds from random testing and the birthday bound: docs/guarantee.md, "Bounds on a leak".

The outputs that were seen exist. And while none repeats, there are probably about the square of
their number. Two outputs with one key count as a repeat, which only weakens either bound.
"""

import math
from collections.abc import Iterator

import numpy as np

from projcount.leakage.analysis.concrete_runs import Positions, starts_of_runs
from projcount.leakage.analysis.part_state import PartState
from projcount.terms.vectorised import Array

_LARGEST_BATCH = 1 << 20
_MOST_TO_COLLECT = 1 << 20


def birthday_bound(tests: int, delta: float) -> int:
    """The least count under which no repeat in that many tests is likelier than delta."""
    if delta <= 0:
        return 0
    return math.floor(tests * (tests - 1) / (-2 * math.log(delta)) * (1 - 1e-9))


class RandomTests:
    """`label` sets these tests apart from all other random bits of a run."""

    def __init__(self, state: PartState, label: str, delta: float) -> None:
        self._state, self._runs = state, state.runs
        self._label, self._delta = label, delta
        self._chunks = self._admitted = 0
        self._seen: Array = np.zeros(0, np.uint64)

    @property
    def drawn(self) -> int:
        return self._chunks * self._runs.lanes

    @property
    def has_no_repeat(self) -> bool:
        return 0 < self._admitted == len(self._seen)

    @property
    def may_see_all(self) -> bool:
        """Whether new outputs arrive as they would if there were `upper`, all of them common."""
        upper = self._state.upper
        if upper > _MOST_TO_COLLECT or not self._admitted:
            return False
        return upper - len(self._seen) <= 2 * upper * math.exp(-self._admitted / (2 * upper))

    def run_more(self, most: int, work: int, wants_no_repeat: bool = True) -> Iterator[str]:
        """Tests in batches that double, for as long as that can still raise a bound by much."""
        lanes = self._runs.lanes
        most_chunks = max(1, min(most, work // self._runs.cost) // lanes)
        # One batch also where the count is known, for two secrets with different outputs.
        while self._chunks < (most_chunks if self._state.is_open else self._state.lacks_witness):
            if self._chunks and not (self.may_see_all or (wants_no_repeat and self.has_no_repeat)):
                return
            more = min(self._chunks or 1, _LARGEST_BATCH // lanes, most_chunks - self._chunks)
            self._run_chunks(range(self._chunks, self._chunks + more))
            self._chunks += more
            yield f"running random secrets ({self.drawn})"

    def _run_chunks(self, chunks: range) -> None:
        state, runs = self._state, self._runs
        results = (runs.keys(self._positions(chunk), runs.lanes) for chunk in chunks)
        keys, passes = map(np.concatenate, zip(*results, strict=True))
        keys, numbers = keys[passes], np.flatnonzero(passes) + chunks.start * runs.lanes
        if len(keys) and not self._admitted:
            state.drawn = runs.assignment(self._secret(numbers[0]))
            state.admit(state.drawn)
        if state.witness is None and len(keys) and keys.min() != keys.max():
            extremes = numbers[[keys.argmin(), keys.argmax()]]
            state.note_outputs([runs.assignment(self._secret(number)) for number in extremes])
        self._admitted += len(keys)
        seen = np.sort(np.concatenate([self._seen, keys]))
        self._seen = seen[starts_of_runs(seen)]
        state.at_least(len(self._seen))
        if self.has_no_repeat:
            state.likely_lower = birthday_bound(self._admitted, self._delta)
        elif not state.collision:
            self._find_collision(keys, numbers)

    def _find_collision(self, keys: Array, numbers: Array) -> None:
        order = keys.argsort()
        for repeat in np.flatnonzero(~starts_of_runs(keys[order]))[:4]:
            pair = [self._secret(numbers[order[index]]) for index in (repeat - 1, repeat)]
            first, second = map(self._runs.assignment, pair)
            if first != second and self._runs.agree(*pair):
                self._state.collide(first, second)
                return

    def _secret(self, number: int) -> Positions:
        chunk, lane = divmod(int(number), self._runs.lanes)
        return [position[lane : lane + 1] for position in self._positions(chunk)]

    def _positions(self, chunk: int) -> Positions:
        return self._runs.drawn(f"{self._label} {chunk}")
