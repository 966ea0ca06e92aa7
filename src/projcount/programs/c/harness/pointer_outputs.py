"""Pointers among the outputs. The receiver can follow them, so they must lead to no other secret.

The receiver can read the whole object that a pointer leads into, and follow the pointers in it. A
pointer need not have a pointer's type: it may lie in a union, an integer or an array of bytes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache

from projcount.programs.c.harness.inputs import Observed
from projcount.programs.executor.deferred import forced
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.objects import ADDRESS_BITS, Object
from projcount.programs.executor.symbolic_values import SECRET, UNINITIALISED
from projcount.terms.arithmetic import sub
from projcount.terms.comparisons import below
from projcount.terms.graph import Term, Value, operands_first
from projcount.terms.logic import and_
from projcount.terms.slicing import extract, resize

_KEEP_AN_ADDRESS = {"ite", "add", "sub", "and", "or", "xor", "lookup", "extract", "concat"}


def observed_bits(observed: Iterable[Observed]) -> dict[Object, int]:
    """For each object, the mask of its observed bits."""
    masks: dict[Object, int] = {}
    for target, part in observed:
        masks[target] = masks.get(target, 0) | (1 << part.bits) - 1 << part.start
    return masks


class PointerOutputs:
    def __init__(self, executor: Executor, memory: Memory, observed: Iterable[Observed]) -> None:
        self._executor, self._memory = executor, memory
        self._word, self._bits = memory.pointer_bytes, 8 * memory.pointer_bytes
        self._shown = observed_bits(observed)
        self._addressed: dict[Term, frozenset[Object]] = {}
        self._hidden_behind = cache(self._find_hidden)

    def check_pointer(self, name: str, value: Value) -> None:
        for when, target, *_ in self._memory.targets.of(resize(value, self._bits, ADDRESS_BITS)):
            if target:
                self._check(name, when, target)

    def check_words(self, observed: Observed, known: Iterable[int]) -> None:
        """Checks the words that may be pointers without that type, except at `known` offsets."""
        (target, part), skipped = observed, set(known)
        for offset, word in self._words(target, (part.start + 7) // 8, part.end // 8):
            for other in () if offset in skipped else self._objects_in(word):
                distance = sub(word, other.base, self._bits)
                self._check(part.name, below(distance, other.size + 1, self._bits), other)

    def _check(self, name: str, when: Value, target: Object) -> None:
        if hidden := self._hidden_behind(target):
            self._executor.forbid(
                when,
                f"an output that is a pointer ({name}) is not supported, unless all that it "
                f"leads to ({hidden.name}) is observed too",
            )

    def _find_hidden(self, start: Object) -> Object | None:
        """An object that can be reached from this one, and may hold a secret that is not seen."""
        reached, seen = [start], {start}
        for target in reached:
            if target.function:
                continue
            if target.prepare:
                target.prepare()
            if target.refusal or target.ended == 1 or self._hides_a_secret(target):
                return target
            for _, word in self._words(target, 0, target.size):
                reached += (new := [o for o in self._objects_in(word) if o not in seen])
                seen.update(new)
        return None

    def _hides_a_secret(self, target: Object) -> bool:
        shown, offset = self._shown.get(target, 0).to_bytes(target.size, "little"), 0
        for lazy, size in self._memory.pieces_at(target, 0, target.size):
            value = forced(lazy)
            for index in range(size) if isinstance(value, Term) else ():
                rest = and_(extract(value, 8 * index, 8), 0xFF ^ shown[offset + index], 8)
                if isinstance(rest, Term) and rest.kinds & (SECRET | UNINITIALISED):
                    return True
            offset += size
        return False

    def _words(self, target: Object, start: int, end: int) -> Iterator[tuple[int, Value]]:
        """Where a pointer may lie: at aligned offsets, and where a wide value was stored."""
        offsets, offset = (
            set(range(start + -start % self._word, end - self._word + 1, self._word)),
            start,
        )
        for _, size in self._memory.pieces_at(target, start, end - start) if start < end else ():
            if (size >= self._word or offset == start) and offset + self._word <= end:
                offsets.add(offset)
            offset += size
        return ((at, self._memory.value_at(target, at, self._word)) for at in sorted(offsets))

    def _objects_in(self, word: Value) -> list[Object]:
        """The objects whose addresses the word is computed from."""
        known = self._addressed

        def is_open(term: Term) -> bool:
            return term.bits >= self._bits and term.op in _KEEP_AN_ADDRESS and term not in known

        for term in operands_first([word], is_open):
            parts = term.args[1] if term.op == "lookup" else term.args
            known[term] = frozenset().union(*map(self._objects_known_in, parts))
        return sorted(self._objects_known_in(word), key=lambda target: target.base)

    def _objects_known_in(self, value: Value) -> frozenset[Object]:
        if isinstance(value, Term):
            return self._addressed.get(value, frozenset())
        found = set()
        while value:  # a vector holds several
            value, address = divmod(value, 1 << self._bits)
            target = self._memory.object_at(address)
            if target and abs(address - target.base) <= target.size + self._word:
                found.add(target)
        return frozenset(found)
