"""Which block of positions to scan next.

R depends on the hash and the formula alone, and a Repetition takes nothing but facts. So the
guesses and clocks here decide what a count costs, never what it is.

The spacing of the models found so far, in any repetition, sizes each block. A narrow block costs
in proportion to its length, so it is cut to fit, and workers take neighbouring ones. A wide block
costs little more than half of it would, so it is chosen to suffice in one go; if it is hard,
workers share it by cubes, and drop it early if it proves far too crowded.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from projcount.counting.cubes import Cube
from projcount.counting.probing import NARROW_BITS, Prober
from projcount.counting.repetition import Repetition, Span, first_gap, merged
from projcount.counting.scan import Block, FindCubes, Outcome, Scan

_FEWEST_MODELS = 3  # a smaller block does not repay loading a solver
_MANY_MODELS = 200  # from here on, finding the models outweighs proving that they are all
_CUBES_PER_WORKER = 8
_MOST_CUBES = 512
_PROBE_TIMES_UNTIL_HARD = 12


class Search:
    def __init__(self, repetitions: list[Repetition], lower_bound: int) -> None:
        self.cubes: list[Cube] = []
        self.split_blocks: list[Block] = []
        self.horizons = [0] * len(repetitions)  # where each one's latest block ends
        self._repetitions = repetitions
        self._k = repetitions[0].k
        self.prober = Prober(repetitions[0], lower_bound)
        self._is_hard = False
        self._most_bits = repetitions[0].size

    def next_task(
        self, running: Sequence[Scan], finding_cubes: bool, workers: int
    ) -> Scan | FindCubes | None:
        if not self.cubes and not self.prober.is_done:
            return self.prober.next_scan(running)
        if self._is_hard and not self.cubes:
            index = max(range(len(self._repetitions)), key=lambda i: len(self._repetitions[i].seen))
            samples = tuple(self._repetitions[index].seen[:_MANY_MODELS])
            most = min(_MOST_CUBES, _CUBES_PER_WORKER * workers)
            return None if finding_cubes else FindCubes(most, index, samples)
        while (scan := self._next_cube(running)) is None:
            choice = self._next_block(running, workers)
            if choice is None:
                return None
            block, models = choice
            self.horizons[block.repetition] = block.span[1]
            if block.bits <= NARROW_BITS:
                return self._scan(block, 3 * models + 8)
            if not self.cubes:
                seconds = _PROBE_TIMES_UNTIL_HARD * self.prober.seconds
                return self._scan(block, 2 * models + 8)._replace(seconds=seconds)
            self.split_blocks.append(block)
        return scan

    def is_needed(self, scan: Scan) -> bool:
        if scan.block.start >= self._repetitions[scan.block.repetition].cutoff:
            return False
        if scan.cube_index is not None:
            self._close_split_blocks()
            return scan.block in self.split_blocks
        return not scan.is_probe or self.prober.is_needed(scan)

    def learn(self, scan: Scan, outcome: Outcome) -> None:
        repetition, span = self._repetitions[scan.block.repetition], scan.block.span
        if outcome.exhausted and scan.cube_index is not None:
            repetition.add_finished_cube(span, scan.cube_index, len(self.cubes))
        elif outcome.exhausted:
            repetition.add_finished(span)
        if scan.is_probe:
            self.prober.learn(scan, outcome)
        elif outcome.gave_up:
            self._is_hard = True
        elif scan.cube_index is None and outcome.exhausted:
            self._most_bits = repetition.size
        elif scan.cube_index is None:  # models that come this easily are far too many
            is_easy = scan.block.bits > NARROW_BITS and outcome.seconds < 2 * self.prober.seconds
            self._most_bits = scan.block.bits - (3 if is_easy else 1)

    def _next_cube(self, running: Sequence[Scan]) -> Scan | None:
        self._close_split_blocks()
        for block in self.split_blocks:
            taken = {scan.cube_index for scan in running if scan.block == block}
            done = self._repetitions[block.repetition].finished_cubes.get(block.span, ())
            for index, cube in enumerate(self.cubes):
                if index not in taken and index not in done:
                    return self._scan(block, 2 * self._k + 8)._replace(cube_index=index, cube=cube)
        return None

    def _close_split_blocks(self) -> None:
        for block in list(self.split_blocks):
            repetition = self._repetitions[block.repetition]
            progress = len(repetition.finished_cubes.get(block.span, ())) / len(self.cubes)
            if _overlap(block.span, repetition.finished) == 1 << block.bits:
                self._most_bits = repetition.size
            elif repetition.count_in(block.span) > self._k * (1.3 + 3 * progress) + 4:
                self._most_bits = block.bits - 1
            elif block.start < repetition.cutoff:
                continue
            self.split_blocks.remove(block)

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
        under_way = {*self.split_blocks, *(scan.block for scan in running)}
        needs = []
        for index, repetition in enumerate(self._repetitions):
            busy = [block.span for block in under_way if block.repetition == index]
            start = first_gap(merged([*repetition.finished, *busy]))
            if start < repetition.cutoff:
                lacking = self._k - repetition.count_in((0, start))
                for span in (span for span in busy if span[0] < start):
                    expected = 16 * (span[1] - span[0]) // spacing
                    lacking -= max(0, expected - repetition.count_in(span))
                needs.append((lacking <= 0, index, start, lacking, busy))
        # Needed work first; then idle workers cover the chance that a repetition falls short.
        needs = [need for need in needs if self.cubes or need[3] > -math.isqrt(self._k)]
        if not needs:
            return None
        _, index, start, lacking, busy = min(needs)
        repetition = self._repetitions[index]
        models = max(_FEWEST_MODELS, lacking + math.isqrt(max(lacking, 0)))
        if self.cubes and lacking <= 0:
            models = max(models, self._k // 2)
        if models * spacing >> NARROW_BITS + 5 and models < _MANY_MODELS:
            bits = ((models + _FEWEST_MODELS) * spacing // 16).bit_length()
        else:
            if workers > 1:
                unfinished = sum(
                    self._k - r.count_in((0, r.prefix)) for r in self._repetitions if not r.is_done
                )
                models = min(models, max(_FEWEST_MODELS, unfinished // workers))
            bits = (models * spacing // 16).bit_length() - 1
        bits = max(0, min(bits, self._most_bits, (repetition.cutoff - start - 1).bit_length()))
        # One wide block that repeats a little is cheaper than several narrow ones.
        while True:
            block = Block(index, start >> bits << bits, bits)
            repeated = _overlap(block.span, repetition.finished)
            if not _overlap(block.span, busy) and 4 * repeated <= 1 << bits:
                return block, models
            bits -= 1

    def _scan(self, block: Block, limit: int) -> Scan:
        return Scan(block, tuple(self._repetitions[block.repetition].seen_in(block.span)), limit)


def _overlap(span: Span, others: list[Span]) -> int:
    return sum(max(0, min(span[1], end) - max(span[0], start)) for start, end in others)
