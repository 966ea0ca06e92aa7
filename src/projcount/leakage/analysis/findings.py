"""The settings of the leakage analysis, and its findings: bounds, facts and methods."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from projcount.core.result import LeakSite

Pair = tuple[dict[str, int], dict[str, int]]  # of secrets
# Applies a function to tasks, perhaps in other processes, and gives the results in any order.
ParallelMap = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

RAN_EVERY_SECRET = "ran every secret"
INJECTIVE = "output determines the secret"
PARTLY_INJECTIVE = "output determines part of the secret"
RANK = "rank of a linear map"
BOUNDS_MET = "bounds met"
LISTED = "listed by a solver"
UNREACHED = "no secret reaches what is seen"


class AnalysisSettings(NamedTuple):
    seed: int
    delta: float  # the chance that any lower bound is wrong; with 0, all are certain
    parallel_map: ParallelMap


class Facts(NamedTuple):
    """`LeakResult` documents them."""

    injective: bool | None = None
    collision: Pair | None = None
    unused_bits: dict[str, list[int]] | None = None
    shannon_bits: float | None = None
    rarest_output_bits: float | None = None
    public: dict[str, int] | None = None
    witness: Pair | None = None
    sites: tuple[LeakSite, ...] | None = None
    constant_time: bool | None = None


class Findings(NamedTuple):
    """All that is known so far. `upper` is certain, and `lower` is too if `is_exact`."""

    lower: int
    upper: int
    is_exact: bool
    methods: tuple[str, ...]  # by which the parts were counted
    facts: Facts
    activity: str
