"""The sketch's search: which block of positions (an XOR cell) to enumerate next.

R, the k-th model's position, depends on the hash and the formula alone, and a Repetition takes
nothing but facts. So the guesses and clocks here decide what a count costs, never what it is.

The spacing of the models found so far, in any repetition, sizes each block. A narrow block costs
in proportion to its length, so it is cut to fit, and workers take neighbouring ones. A wide block
costs little more than half of it would, so it is chosen to suffice in one go. If that takes
too long, `cube_search` takes over.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from projcount.counting.probing import NARROW_BITS, Prober
from projcount.counting.repetition import Repetition, Span, first_gap, merged
from projcount.counting.scan import Block, Outcome, Scan

_FEWEST_MODELS = 3  # a smaller block does not repay loading a solver
_MANY_MODELS = 200  # from here on, finding the models outweighs proving that they are all
# A wide block is too hard after this many probes' time. One worker gains less from cubes.
_PROBE_TIMES_ALONE = 10
_PROBE_TIMES = 3
_NARROW_PATIENCE_SECONDS = 1.5  # longer, as workers can share narrow blocks without cubes
_PROBES_IN_VAIN = 6  # probes' time lost to time-outs, before cubes find the scale more cheaply


class _Need(NamedTuple):
    """What a repetition lacks, if the blocks under way bring what they should."""

    is_covered: bool
    repetition: int
    start: int
    models: int
    busy: list[Span]


class BlockSearch:
    def __init__(self, repetitions: list[Repetition], lower_bound: int) -> None:
        self.prober = Prober(repetitions[0], lower_bound)
        self.is_too_hard = False
        self._repetitions = repetitions
        self._k = repetitions[0].k
        self._most_bits = repetitions[0].size
        self._patience = 0.0
        self._seconds_in_vain = 0.0  # on crowded wide blocks, since the last finished one
        self._seconds_given_up = 0.0  # spent on probes that timed out

    def next_scan(self, running: Sequence[Scan], workers: int) -> Scan | None:
        if not self.prober.is_done:
            return self.prober.next_scan(running)
        choice = self._next_block(running, workers)
        if choice is None:
            return None
        block, models = choice
        repetition = self._repetitions[block.repetition]
        repetition.horizon = block.span[1]
        known = tuple(repetition.seen_in(block.span))
        alone = _PROBE_TIMES_ALONE * self.prober.least_seconds if workers == 1 else 0
        self._patience = max(self._patience, alone, _PROBE_TIMES * self.prober.seconds)
        if block.bits > NARROW_BITS:
            return Scan(block, known, 2 * models + 8, self._patience)
        # With few XORs it is the formula that is hard, and cubes help a narrow block too.
        has_few_xors = 2 * block.bits > repetition.size and models < _MANY_MODELS
        seconds = max(self._patience, _NARROW_PATIENCE_SECONDS) if has_few_xors else math.inf
        return Scan(block, known, 3 * models + 8, seconds)

    def is_needed(self, scan: Scan) -> bool:
        if scan.block.start >= self._repetitions[scan.block.repetition].cutoff:
            return False
        return not scan.is_probe or self.prober.is_needed(scan)

    def learn(self, scan: Scan, outcome: Outcome) -> None:
        repetition = self._repetitions[scan.block.repetition]
        if outcome.exhausted:
            repetition.add_finished(scan.block.span)
        if scan.is_probe:
            self.prober.learn(scan, outcome)
            self._seconds_given_up += outcome.seconds * outcome.gave_up
            self.is_too_hard |= self._seconds_given_up > _PROBES_IN_VAIN * self.prober.least_seconds
        elif outcome.gave_up:
            self.is_too_hard = True
        elif outcome.exhausted:
            self._most_bits = repetition.size
            self._seconds_in_vain = 0
            self._patience = max(self._patience, 2 * outcome.seconds)
        else:
            is_wide = scan.block.bits > NARROW_BITS
            # Models that come this easily are far too many.
            is_easy = is_wide and outcome.seconds < 2 * self.prober.seconds
            self._most_bits = scan.block.bits - (3 if is_easy else 1)
            self._seconds_in_vain += outcome.seconds * is_wide
            self.is_too_hard |= self._seconds_in_vain > self._patience

    def guess_count(self) -> int:
        size = self._repetitions[0].size
        by_crowding = self._k << size - max(0, self._most_bits)
        return max((16 << size) // self._spacing(), by_crowding)

    def _spacing(self) -> int:
        """The estimated distance from one model to the next, in sixteenths of a position."""
        spans = [(r, span) for r in self._repetitions for span in r.finished]
        models = sum(repetition.count_in(span) for repetition, span in spans)
        length = sum(end - start for _, (start, end) in spans)
        guess = self.prober.spacing if models < _FEWEST_MODELS else length // models
        return max(16, 16 * (length + guess) // (models + 1))

    def _next_block(self, running: Sequence[Scan], workers: int) -> tuple[Block, int] | None:
        """A block, and the number of models that it is meant to hold."""
        spacing = self._spacing()
        need = self._most_pressing_need(running, spacing)
        if need is None:
            return None
        repetition = self._repetitions[need.repetition]
        models = max(_FEWEST_MODELS, need.models + math.isqrt(max(need.models, 0)))
        if _is_wide(models * spacing // 16, models):
            bits = ((models + _FEWEST_MODELS) * spacing // 16).bit_length()
        else:
            if workers > 1:
                unfinished = sum(
                    self._k - r.count_in((0, r.prefix)) for r in self._repetitions if not r.is_done
                )
                models = min(models, max(_FEWEST_MODELS, unfinished // workers))
            bits = (models * spacing // 16).bit_length() - 1
        bits = min(bits, self._most_bits, (repetition.cutoff - need.start - 1).bit_length())
        block = block_from(need.repetition, need.start, bits, repetition.finished, need.busy)
        return block, models

    def _most_pressing_need(self, running: Sequence[Scan], spacing: int) -> _Need | None:
        """Needed work first; then idle workers cover the chance that a repetition falls short."""
        needs = []
        for index, repetition in enumerate(self._repetitions):
            busy = [scan.block.span for scan in running if scan.block.repetition == index]
            start = first_gap(merged([*repetition.finished, *busy]))
            lacking = self._k - repetition.count_in((0, start))
            for span in (span for span in busy if span[0] < start):
                expected = 16 * (span[1] - span[0]) // spacing
                lacking -= max(0, expected - repetition.count_in(span))
            if start < repetition.cutoff and lacking > -math.isqrt(self._k):
                needs.append(_Need(lacking <= 0, index, start, lacking, busy))
        return min(needs, default=None)


def is_wide_block(scan: Scan) -> bool:
    return not scan.is_probe and scan.block.bits > NARROW_BITS and scan.limit < 2 * _MANY_MODELS


def fitting_bits(length: int, models: int, round_up: bool) -> int:
    """log2 of the size of the first block to scan, when `length` positions are wanted."""
    covers = round_up or _is_wide(length, models)
    return (length - 1).bit_length() if covers else length.bit_length() - 1


def block_from(
    repetition: int, start: int, bits: int, finished: Sequence[Span], busy: Sequence[Span] = ()
) -> Block:
    """A block of at most 2^bits positions that holds `start`, which is neither finished nor busy.

    Up to a quarter may be finished already, as one wide block is cheaper than several narrow ones.
    """
    bits = max(0, bits)
    while True:
        block = Block(repetition, start >> bits << bits, bits)
        if not _overlap(block.span, busy) and 4 * _overlap(block.span, finished) <= 1 << bits:
            return block
        bits -= 1


def _is_wide(length: int, models: int) -> bool:
    return length >> NARROW_BITS + 1 > 0 and models < _MANY_MODELS


def _overlap(span: Span, others: Sequence[Span]) -> int:
    return sum(max(0, min(span[1], end) - max(span[0], start)) for start, end in others)
