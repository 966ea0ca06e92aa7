"""Replays a report's witnesses and collisions on the program's own terms, before they are shown.

The analysis finds them on terms that it has split and rewritten, so this checks it as a whole.
"""

from collections.abc import Mapping
from functools import cached_property
from random import Random

import numpy as np

from projcount.leakage.analysis.findings import Facts, Pair
from projcount.terms.channel import Channel
from projcount.terms.graph import Term, terms_under
from projcount.terms.vectorised import Evaluator, type_for

_TRIALS_OF_UNUSED_BITS = 4
_Values = Mapping[str, int]


class Replay:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._inputs = [*(channel.secrets or ()), *channel.publics]
        self._filters = [channel.assumed] if isinstance(channel.assumed, Term) else []
        self._confirmed = Facts()  # findings repeat their facts, which need no second run

    def refuted(self, facts: Facts) -> str | None:
        """The name of a fact that the program contradicts, if there is one."""
        old, public = self._confirmed, facts.public or {}
        if facts.collision and facts.collision != old.collision:
            first, second = facts.collision
            if first == second or self._differ([facts.collision], {}) != [False]:
                return "collision"
        is_new = (facts.witness, facts.public) != (old.witness, old.public)
        if facts.witness and is_new and self._differ([facts.witness], public) != [True]:
            return "witness"
        unused = facts.unused_bits
        if unused and unused != old.unused_bits and any(self._differ(self._flips(unused), {})):
            return "list of unused bits"
        self._confirmed = facts
        return None

    def _flips(self, unused: Mapping[str, list[int]]) -> list[Pair]:
        """Random secrets, each beside one that differs from it only in unused bits."""
        random, pairs = Random(0), []
        masks = {name: sum(1 << bit for bit in bits) for name, bits in unused.items()}
        for _ in range(_TRIALS_OF_UNUSED_BITS):
            first = {name: random.getrandbits(term.bits) for name, term, _ in self._inputs}
            flips = {name: random.getrandbits(m.bit_length()) & m for name, m in masks.items()}
            pairs.append((first, {name: v ^ flips.get(name, 0) for name, v in first.items()}))
        return pairs

    def _differ(self, pairs: list[Pair], public: _Values) -> list[bool | None]:
        """For each pair, whether its outputs differ. None if the assumptions forbid a secret."""
        runs = [{**public, **secret} for pair in pairs for secret in pair]
        inputs = {
            term: np.array([run.get(name, 0) & term.mask for run in runs], type_for(term.bits))
            for name, term, _ in self._inputs
        }
        is_admissible, differs = np.ones(len(pairs), bool), np.zeros(len(pairs), bool)
        for index, column in enumerate(self._evaluate(inputs)):
            first, second = (column[::2], column[1::2]) if len(column) > 1 else (column, column)
            if index < len(self._filters):
                is_admissible &= (first & second) == 1
            else:
                differs |= first != second
        return [bool(d) if ok else None for d, ok in zip(differs, is_admissible, strict=True)]

    @cached_property
    def _evaluate(self) -> Evaluator:
        roots = [*self._filters, *self._channel.outputs]
        return Evaluator(terms_under(roots), roots)
