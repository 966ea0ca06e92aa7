"""Exhaustive enumeration: runs every secret of a part, and tallies the outputs.

The tally holds keys, and for each the number of one secret that gave it. Where keys are only
fingerprints, two secrets with one key are run again and their outputs compared. If those differ,
all starts again with other fingerprints. So the count involves no chance.
"""

from collections.abc import Iterator, Sequence
from itertools import count, pairwise, takewhile
from math import log2
from typing import Literal, NamedTuple

import numpy as np

from projcount.core.integers import divide_up
from projcount.leakage.analysis.concrete_runs import starts_of_runs
from projcount.leakage.analysis.findings import RAN_EVERY_SECRET, ParallelMap
from projcount.leakage.analysis.part_state import Entropy, PartState
from projcount.terms.vectorised import Array

_TASK_WORK = 1 << 27
_LARGEST_TASK = 1 << 18
_KEYS_IN_A_BUCKET = 1 << 18  # the tally is merged bucket by bucket, which takes little room
_GROWTH_BETWEEN_MERGES = 0.4


class _Tally(NamedTuple):
    keys: Array
    secrets: Array  # by their numbers
    counts: Array


class _TaskResult(NamedTuple):
    tally: _Tally
    collisions: Array  # one row at most
    is_sound: bool
    secrets_run: int
    flat_bits: int  # the bits of a secret's number on which no key in this task depends


def run_every_secret(state: PartState, parallel_map: ParallelMap) -> Iterator[str]:
    for salt in count():
        enumeration = _Enumeration(state, salt)
        yield from enumeration.run(parallel_map)
        if enumeration.is_sound:
            return


class _Enumeration:
    def __init__(self, state: PartState, salt: int) -> None:
        self.is_sound = True
        self._state, self._runs, self._salt = state, state.runs, salt
        self._size = state.part.size
        self._number_type = np.min_scalar_type(self._size)
        buckets = divide_up(min(self._size, state.upper), _KEYS_IN_A_BUCKET)
        self._borders = np.array([(i << 64) // buckets for i in range(1, buckets)], np.uint64)
        self._buckets: list[list[_Tally]] = [[] for _ in range(buckets)]

    def run(self, parallel_map: ParallelMap) -> Iterator[str]:
        runs, size = self._runs, self._size
        step = max(runs.lanes, min(_LARGEST_TASK, 1 << (_TASK_WORK // runs.cost).bit_length()))
        tasks = [range(start, min(size, start + step)) for start in range(0, size, step)]
        done = distinct = waiting = 0
        flat = step - 1
        for result in parallel_map(self._run_task, tasks):
            done, waiting = done + result.secrets_run, waiting + len(result.tally.keys)
            flat &= result.flat_bits
            self._take(result)
            if waiting > _GROWTH_BETWEEN_MERGES * distinct or done == size:
                distinct, waiting = self._merge_buckets(), 0
                self._state.at_least(distinct)
            if not self.is_sound:
                return
            if done < size:
                yield f"running every secret ({100 * done // size}% of {size})"
        if not self._state.collision:
            self._state.note_injective()
        elif not self._state.part.filters:
            self._note_unused(flat)
        some = np.concatenate([tally.secrets[:2] for [tally] in self._buckets])[:2]
        self._state.note_outputs(runs.assignments(some))
        self._state.settle(distinct, RAN_EVERY_SECRET, self._entropy() if distinct else None)

    def _run_task(self, numbers: range) -> _TaskResult:
        tallies = []
        for start in numbers[:: self._runs.lanes]:
            stop = min(numbers.stop, start + self._runs.lanes)
            secrets = np.arange(start, stop, dtype=self._number_type)
            keys, passes = self._runs.keys(self._runs.numbered(secrets), len(secrets), self._salt)
            tallies.append(_Tally(keys[passes], secrets[passes], np.ones_like(secrets[passes])))
        tally, collisions = _merged(tallies, "stable" if keys.itemsize <= 2 else "quicksort")
        flat = _flat_bits(np.concatenate([chunk.keys for chunk in tallies]))
        is_sound = self._are_collisions(collisions)
        return _TaskResult(tally, collisions[:1].copy(), is_sound, len(numbers), flat)

    def _take(self, result: _TaskResult) -> None:
        self._note(result.collisions, result.is_sound)
        tally = result.tally
        if self._state.admissible is None and len(tally.keys):
            self._state.admit(*self._runs.assignments(tally.secrets[:1]))
        ends = pairwise([0, *tally.keys.searchsorted(self._borders), len(tally.keys)])
        for bucket, (start, stop) in zip(self._buckets, ends, strict=True):
            bucket.append(_Tally(*(column[start:stop].copy() for column in tally)))

    def _merge_buckets(self) -> int:
        collisions = [np.zeros((0, 2), self._number_type)]
        for bucket in self._buckets:
            if len(bucket) > 1:
                tally, found = _merged(bucket, "stable")  # which makes use of sorted stretches
                bucket[:] = [tally]
                collisions.append(found)
        pairs = np.concatenate(collisions)
        self._note(pairs, self._are_collisions(pairs))
        return sum(len(tally.keys) for [tally] in self._buckets)

    def _note(self, collisions: Array, is_sound: bool) -> None:
        self.is_sound &= is_sound
        if is_sound and len(collisions) and not self._state.collision:
            self._state.collide(*self._runs.assignments(np.sort(collisions[0])))

    def _are_collisions(self, collisions: Array) -> bool:
        runs = self._runs
        return runs.has_exact_keys or all(
            runs.agree(*map(self._runs.numbered, collisions[start : start + runs.lanes].T))
            for start in range(0, len(collisions), runs.lanes)
        )

    def _note_unused(self, flat: int) -> None:
        """Up to the first restricted domain, a secret's number has the same bits as the secret."""
        unused = self._state.unused
        for domain in takewhile(lambda domain: domain.size == 1 << domain.bits, self._runs.domains):
            mask = flat << domain.low & domain.mask
            unused[domain.variable] = unused.get(domain.variable, 0) | mask
            flat >>= domain.bits

    def _entropy(self) -> Entropy:
        counts = [tally.counts for [tally] in self._buckets if len(tally.counts)]
        total = sum(int(column.sum()) for column in counts)
        surprise = sum(float((c * np.log2(total / c.astype(float))).sum()) for c in counts)
        return Entropy(surprise / total, log2(total / min(int(c.min()) for c in counts)))


def _flat_bits(keys: Array) -> int:
    flat, bit = 0, 1
    while bit < len(keys) and not len(keys) % (2 * bit):
        halves = keys.reshape(-1, 2, bit)
        if keys[0] == keys[bit] and np.array_equal(halves[:, 0], halves[:, 1]):
            flat |= bit
        bit *= 2
    return flat


def _merged(
    tallies: Sequence[_Tally], sort: Literal["quicksort", "stable"]
) -> tuple[_Tally, Array]:
    """One tally with distinct, ascending keys, and rows of two secrets that had the same key."""
    keys, secrets, counts = map(np.concatenate, zip(*tallies, strict=True))
    order = keys.argsort(kind=sort)
    keys, secrets, counts = keys[order], secrets[order], counts[order]
    is_new = starts_of_runs(keys)
    repeats = np.flatnonzero(~is_new)
    collisions = np.stack([secrets[repeats - 1], secrets[repeats]], axis=1)
    if len(repeats):
        starts = np.flatnonzero(is_new)
        keys, secrets = keys[starts], secrets[starts]
        counts = np.add.reduceat(counts, starts, dtype=counts.dtype)
    return _Tally(keys, secrets, counts), collisions
