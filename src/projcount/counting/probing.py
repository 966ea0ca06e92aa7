"""Galloping search for the scale of the count: how wide a first block must be to hold two models.

Probes start at the dense end, gallop upwards and bisect. Proving a block empty can cost more than
the whole final enumeration, so a probe has little time, and one that gives up counts as "probably
empty". That is only ever a guess for the search; it marks nothing as finished. It can be far off,
so after the first such probe the solver is asked to guess the count by other means.
"""

from collections.abc import Sequence
from itertools import pairwise

from projcount.counting.repetition import Repetition
from projcount.counting.scan import Block, Outcome, Scan

_MODELS = 2
_AT_A_TIME = 4
_LEAST_SECONDS = 0.08
_PATIENCE_GROWTH = 1.3
# Up to here a block is searched nearly point by point, in time proportional to its length.
NARROW_BITS = 18


class Prober:
    def __init__(self, first: Repetition, lower_bound: int) -> None:
        self.seconds = self.least_seconds = _LEAST_SECONDS  # time-outs raise only `seconds`
        self._first = first
        self.guess: int | None = None  # of the count; 0 if the solver had none
        self._gave_up_at = -1
        self._dense_bits = min(first.size, (first.k - 1).bit_length())
        self._promising_bits = first.size + 3 - lower_bound.bit_length()

    @property
    def is_done(self) -> bool:
        empty, crowded = self._bracket()
        has_model = self._first.count_in((0, self._first.prefix)) > 0
        return has_model or crowded - max(empty, 0) <= 1 + (self._gave_up_at >= empty >= 0)

    @property
    def spacing(self) -> int:
        """A guess at the distance between models. Where probes gave up, it is likely less."""
        empty, crowded = self._bracket()
        if self._first.count_in((0, self._first.prefix)):
            return self._first.prefix // 2
        if not self.is_done:  # too wide a guess is soon put right, as its models come easily
            return (1 << crowded) // 2
        return (1 << crowded) // (5 if self._gave_up_at >= empty else 2)

    @property
    def wants_a_guess(self) -> bool:
        return self.guess is None and self._gave_up_at >= 0 and not self.is_done

    def next_scan(self, running: Sequence[Scan]) -> Scan | None:
        first = self._first
        empty, crowded = self._bracket()
        if empty < 0 and not first.seen:
            # If nearly every assignment is a model, this one scan is the whole repetition.
            block = Block(0, 0, self._dense_bits)
            return None if running else Scan(block, (), 2 << self._dense_bits, is_probe=True)
        under_way = [scan.block.bits for scan in running if empty < scan.block.bits < crowded]
        tried = sorted({empty, crowded, *under_way})
        low, high = max(pairwise(tried), key=lambda pair: pair[1] - pair[0])
        if high - low < 2 or len(running) >= _AT_A_TIME:
            return None
        bits = (low + high) // 2
        if len(first.seen) < _MODELS:
            bits = min(bits, max(low + 3, 2 * low - self._dense_bits + 1))
            if low < self._promising_bits < high:
                bits = self._promising_bits
        block = Block(0, 0, bits)
        seconds = self.seconds if bits > NARROW_BITS else 20 * self.seconds
        return Scan(block, tuple(first.seen_in(block.span)), _MODELS, seconds, is_probe=True)

    def is_needed(self, scan: Scan) -> bool:
        empty, crowded = self._bracket()
        return scan.limit > _MODELS or (empty < scan.block.bits <= crowded and not self.is_done)

    def learn(self, scan: Scan, outcome: Outcome) -> None:
        if outcome.gave_up:
            self._gave_up_at = max(self._gave_up_at, scan.block.bits)
            self.seconds *= _PATIENCE_GROWTH
        elif scan.limit > _MODELS:  # the first scan: mostly the time to load the formula
            self.least_seconds = max(self.least_seconds, 3 * outcome.seconds)
            self.seconds = max(self.seconds, self.least_seconds)
        elif not outcome.exhausted:
            self.seconds = max(self.seconds, 1.5 * outcome.seconds)

    def allow(self, seconds: float) -> None:
        """If plain enumeration took this long, a probe that gave up sooner has shown nothing."""
        if seconds > 2 * self.seconds and not self.is_done:
            self._gave_up_at = -1
        self.seconds = max(self.seconds, seconds)

    def _bracket(self) -> tuple[int, int]:
        """The bits of the widest first block that seems empty, and of the narrowest crowded one."""
        first = self._first
        crowded = first.seen[_MODELS - 1].bit_length() if len(first.seen) >= _MODELS else first.size
        empty = first.prefix.bit_length() - 1
        if self.guess:
            crowded = min(crowded, max(empty + 1, first.size + 2 - self.guess.bit_length()))
        return max(empty, min(self._gave_up_at, crowded - 1)), crowded
