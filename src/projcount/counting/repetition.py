"""One repetition of the bottom-k sketch: the models found, and the positions fully enumerated."""

from bisect import bisect_left
from collections.abc import Iterable

Span = tuple[int, int]  # a half-open interval of positions


class Repetition:
    """Holds facts alone: positions of models, and spans in which all models are known."""

    def __init__(self, k: int, size: int) -> None:
        self.k = k
        self.size = size
        self.seen: list[int] = []  # ascending
        self.finished: list[Span] = []  # ascending, apart from each other
        self.cube_prefixes: list[int] = []  # by cube: all its models before here are known
        self.horizon = 0  # how far the search reaches; only for showing progress

    def add_position(self, position: int) -> None:
        index = bisect_left(self.seen, position)
        if self.seen[index : index + 1] != [position]:
            self.seen.insert(index, position)

    def add_finished(self, span: Span) -> None:
        self.finished = merged([*self.finished, span])

    def add_finished_in(self, cube: int, span: Span) -> None:
        """The cubes cover all models, so what is finished in each of them is finished."""
        if span[0] <= self.prefix_in(cube):
            self.cube_prefixes[cube] = max(self.cube_prefixes[cube], span[1])
        if end := min(self.cube_prefixes):
            self.add_finished((0, end))

    def prefix_in(self, cube: int) -> int:
        """Every model of the cube before this position is known."""
        return first_gap(merged([(0, self.cube_prefixes[cube]), *self.finished]))

    def seen_in(self, span: Span) -> list[int]:
        return self.seen[bisect_left(self.seen, span[0]) : bisect_left(self.seen, span[1])]

    def count_in(self, span: Span) -> int:
        return bisect_left(self.seen, span[1]) - bisect_left(self.seen, span[0])

    @property
    def prefix(self) -> int:
        """Every model before this position is known."""
        return first_gap(self.finished)

    @property
    def cutoff(self) -> int:
        """No position from here on can be among the first k."""
        return self.greatest_rank(self.k)

    def greatest_rank(self, j: int) -> int:
        """The j-th model's position, counted from 1, is at most this, if there is such a model."""
        return self.seen[j - 1] + 1 if len(self.seen) >= j else 1 << self.size

    def least_rank(self, j: int) -> int:
        """The j-th model's position, counted from 1, is at least this."""
        return min(self.greatest_rank(j), self.prefix + 1)

    @property
    def checked_percent(self) -> int:
        """The percentage of the positions before the cutoff where no model can have been missed."""
        ends = [self.prefix_in(cube) for cube in range(len(self.cube_prefixes))] or [self.prefix]
        return 100 * sum(min(end, self.cutoff) for end in ends) // (len(ends) * self.cutoff)

    @property
    def share_done(self) -> float:
        """Roughly the share of the work that is done. A first pass over the cubes is most of it."""
        passed = sum(map(bool, self.cube_prefixes)) / max(1, len(self.cube_prefixes))
        return 1 if self.is_done else max(passed, self.count_in((0, self.prefix)) / self.k)

    @property
    def is_done(self) -> bool:
        """Then, if there are k models, `cutoff` is R: the k-th one's position, counted from 1."""
        return self.prefix >= self.cutoff


def merged(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return result


def first_gap(spans: list[Span]) -> int:
    """The first position in none of the merged spans."""
    return spans[0][1] if spans and spans[0][0] == 0 else 0
