"""Guess-and-determine: lower bounds where the outputs determine only part of the secret.

If the outputs and k further bits determine the secret, no output has more than 2^k secrets. So
there are at least as many outputs as secrets, over 2^k. That counts a sum, a cipher under a secret
key, and a permutation that is cut short. Which bits are guessed affects only how large k is.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice

from projcount.core.integers import divide_up
from projcount.leakage.analysis.part_state import PartState
from projcount.leakage.definability.closure import Closure
from projcount.terms.circuits.bit_blasting import Word
from projcount.terms.graph import Term

_FARTHEST_AFTER_A_GUESS = 2000
_MOST_CHOICES_OF_SECRETS = 4


class Guesser:
    """`closure` has what the outputs determine. Every secret in the domains must be admissible."""

    def __init__(
        self,
        state: PartState,
        words: Mapping[Term, Word],
        secret_bits: Mapping[int, tuple[Term, int]],
        closure: Closure,
    ) -> None:
        self._state, self._part = state, state.part
        self._words, self._secret_bits, self._closure = words, secret_bits, closure

    def attempts(self, arrays: Iterable[Collection[Term]]) -> Iterator[None]:
        for first in dict.fromkeys([None, self._most_nearly_known()]):
            if self._state.is_open:
                yield
                self._guess_backwards(first)
        for free in islice(self._choices_of_secrets(arrays), _MOST_CHOICES_OF_SECRETS):
            if self._state.is_open:
                yield
                self._guess_all_secrets_but(free)

    def _guess_backwards(self, first: Term | None) -> None:
        """Guesses term after term from the program's end, while that can raise the bound."""
        closure, guessed = self._closure.branch(), 0
        choices = [(first, -1)] if first else []
        choices += [(term, self._part.demand[term]) for term in reversed(self._part.terms)]
        for term, wanted in choices:
            before = guessed
            for bit, literal in enumerate(self._words[term]):
                gate = literal >> 1
                is_wanted = (
                    gate in self._secret_bits if term.op == "variable" else wanted >> bit & 1
                )
                if is_wanted and not closure.known[gate]:
                    closure.give([gate])
                    guessed += 1
            if guessed > before:
                if self._part.size >> guessed < self._state.lower:
                    return
                closure.search(_FARTHEST_AFTER_A_GUESS)
        self._conclude(closure, guessed)

    def _guess_all_secrets_but(self, free: Collection[int]) -> None:
        closure = self._closure.branch()
        guesses = [g for g in self._secret_bits if g not in free and not closure.known[g]]
        closure.give(guesses)
        closure.search()
        self._conclude(closure, len(guesses))

    def _conclude(self, closure: Closure, guessed: int) -> None:
        guessed += sum(not closure.known[gate] for gate in self._secret_bits)
        self._state.at_least(divide_up(self._part.size, 1 << guessed))

    def _most_nearly_known(self) -> Term | None:
        """The term with most, but not all, of its bits known: a bug may have dropped the rest."""
        known, best, best_share = self._closure.known, None, 0.5
        for term in self._part.terms:
            if gates := [literal >> 1 for literal in self._words[term] if literal > 1]:
                share = sum(known[gate] for gate in gates) / len(gates)
                if best_share <= share < 1:
                    best, best_share = term, share
        return best

    def _choices_of_secrets(self, arrays: Iterable[Collection[Term]]) -> Iterator[frozenset[int]]:
        """Bits not to guess: one end of an array, as wide as the outputs. Short arrays first."""
        width = (self._state.upper - 1).bit_length()
        candidates = []
        for array in arrays:
            bits = (literal >> 1 for term in array for literal in self._words.get(term, ()))
            candidates.append([gate for gate in bits if gate in self._secret_bits])
        fitting = sorted((gates for gates in candidates[::-1] if len(gates) >= width), key=len)
        ends = (frozenset(end) for gates in fitting for end in (gates[-width:], gates[:width]))
        return (free for free in dict.fromkeys(ends) if len(free) < len(self._secret_bits))
