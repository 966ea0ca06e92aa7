"""An information-flow channel: a program as a function from secret and public inputs to outputs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeGuard

from projcount.core.result import SiteInstruction
from projcount.terms.graph import Term, Value, as_signed
from projcount.terms.logic import choose

PUBLIC = 32  # the kind of the variables that the attacker chooses


def has_secret(value: Value) -> TypeGuard[Term]:
    return isinstance(value, Term) and value.kinds != PUBLIC


class Input(NamedTuple):
    """A named input variable, secret or public."""

    name: str
    term: Term  # a variable
    signed: bool


def arrays_of(inputs: Sequence[Input]) -> dict[Term, str]:
    """The array that each variable belongs to: key[3] gives "key". A scalar gives its own name."""
    return {term: name.partition("[")[0] for name, term, _ in inputs}


def by_name(inputs: Sequence[Input], values: Mapping[Term, int]) -> dict[str, int]:
    return {
        name: as_signed(values.get(term, 0), term.bits) if signed else values.get(term, 0)
        for name, term, signed in inputs
    }


class Instance(NamedTuple):
    """One unrolled execution of a branch, an access or a division."""

    reached: Value
    shown: Term

    @property
    def seen(self) -> Value:
        return choose(self.reached, self.shown, 0, self.shown.bits)


class Site(NamedTuple):
    """One source line's instances of one kind of side channel, where a secret reaches them."""

    file: str
    line: int
    kind: str
    source: str
    instances: list[Instance]
    instruction: SiteInstruction | None = None  # in machine code


class Channel(NamedTuple):
    """Wherever the assumption holds, the outputs are a function of the variables."""

    secrets: list[Input] | None  # None if the input does not say what is secret
    assumed: Value
    outputs: list[Term]  # including what a side channel shows
    publics: Sequence[Input] = ()  # the inputs that the attacker chooses
    sites: list[Site] | None = None  # None without a side channel
    steps: Value | None = None  # the side channel's output, if it shows only the number of steps
    most_outputs: int | None = None  # a bound for each public input, if the paths give one
    # Variables that stand for the results of uninterpreted functions. They are no inputs, so only
    # `leakage/uninterpreted.py` can analyse a channel that has any.
    uninterpreted: Sequence[Term] = ()

    @property
    def secret_bits(self) -> int | None:
        return None if self.secrets is None else sum(term.bits for _, term, _ in self.secrets)
