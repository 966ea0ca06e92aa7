"""What a run hands back: a Result at the end, and Progress on the way."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from projcount.core.integers import log2, to_decimal

if TYPE_CHECKING:
    from projcount.core.vocabulary import Model, Vocabulary

READING = "reading the input"
QuestionSummary = dict[str, dict[str, int]]  # by role, then by name: the bits
_SomeResult = TypeVar("_SomeResult", bound="Result")


class Result:
    """A count, and what is known of it.

    The true count lies in [lower, upper]: certainly if `exact`, otherwise with probability at
    least 1 − delta, which is a theorem if `proven` and the paper's claim if not. `count` is None
    unless `status` is "complete", and `upper` is None if the run stopped before it had read the
    input. `method` is the one that answered.

    The count and its bounds are ints, or Decimals if it is `weighted`. An exact weighted count may
    be rounded. It then has `precision` significant digits, of which the last may be off by one.
    """

    # Written out because importing dataclasses adds a fifth to the time of a small count.
    count: Any
    lower: Any
    upper: Any
    exact: bool
    proven: bool
    status: str
    epsilon: float
    delta: float
    interval: str
    method: str
    seed: int
    stats: dict[str, float]
    warnings: tuple[str, ...]
    weighted: bool = False
    precision: int | None = None
    _zero_means_no_model: bool | None = True
    _unread: str | None = None  # if the input is not read yet: what the run is busy with

    def __init__(self, **fields: object) -> None:
        vars(self).update(fields)

    @property
    def log2(self) -> float | None:
        """-inf for a count of 0, and None without a count."""
        return None if self.count is None else log2(self.count)

    def _replace(self: _SomeResult, **fields: object) -> _SomeResult:
        return type(self)(**vars(self) | fields)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __repr__(self) -> str:
        count, upper = (None if n is None else to_decimal(n) for n in (self.count, self.upper))
        return (
            f"{type(self).__name__}(count={count}, exact={self.exact}, "
            f"lower={to_decimal(self.lower)}, upper={upper}, "
            f"method={self.method!r}, seed={self.seed})"
        )


class Gate(NamedTuple):
    option: str  # max-bits or min-bits
    bits: float
    verdict: str  # holds, violated or undecided

    def __str__(self) -> str:
        side = "most" if self.option == "max-bits" else "least"
        return f"at {side} {self.bits:g} bit{'s' * (self.bits != 1)}: {self.verdict}"


class SiteInstruction(NamedTuple):
    """The first instruction of a site in machine code that a secret reaches."""

    address: int  # in its shared library or executable, or else in its section
    symbol: str  # with an offset, as in "encrypt+0x4c"; the address if no symbol covers it
    text: str


class _SiteFields(NamedTuple):
    file: str
    line: int
    kind: str  # branch, address, cache-line or division
    source: str
    bits: float | None
    lower_bits: float
    upper_bits: float


class LeakSite(_SiteFields):
    """A source line that leaks through a side channel. `bits` is None unless its bounds meet.

    In machine code it also has an `address`, a `symbol` and an `instruction`, which are no items of
    the tuple. Without debug information, `line` is 0 and `source` is the instruction.
    """

    address: int | None = None
    symbol: str | None = None
    instruction: str | None = None

    def at(self, instruction: Sequence[Any] | None) -> LeakSite:
        """This site, with the fields of a `SiteInstruction`."""
        site = LeakSite(*self)
        if instruction:
            site.address, site.symbol, site.instruction = instruction
        return site

    @property
    def machine_fields(self) -> tuple[Any, ...]:
        return () if self.address is None else (self.address, self.symbol, self.instruction)

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line or self.symbol or 0}"


class Code(NamedTuple):
    """Which code of a program was measured."""

    kind: str  # ir or machine
    target: str
    runtime: tuple[str, ...] = ()  # the functions of projcount's own runtime that it called


class Subject(NamedTuple):
    """What was measured in a program, for the reports."""

    function: str
    file: str
    line: int
    channels: tuple[str, ...]
    observed: tuple[str, ...]
    sources: dict[str, list[str]]  # the lines of the files with the function and the sites
    widths: dict[str, int]  # of the secrets and the public inputs
    question: QuestionSummary
    code: Code


class LeakResult(Result):
    """A Result that counts a program's distinct outputs. `method` says in words how.

    `secret_bits` is None if the input does not say what is secret. `injective` says whether the
    output determines the secret (None: undecided). If it does not, `collision` has two secrets
    with one output, each a dict from names to values. `unused_bits` has, by name, the bits that
    were shown never to affect the output; bit 0 is the lowest.

    If the admissible secrets are equally likely, `shannon_bits` is the output's entropy, and
    `rarest_output_bits` is the most that one output reveals. Both are None where unknown.

    With public inputs the count is the largest over their values, and `public` has values that
    reach the count, or its lower bound. With public inputs or a side channel, `witness` has two
    secrets that the attacker can tell apart. `sites` has a side channel's leaking lines, worst
    first, and `constant_time` says whether it shows nothing. All four are None where unknown.

    For C, `question` has what was taken as "secret", "public", "fixed" and "observed": each a dict
    from names to their numbers of bits. `code` says whether the "ir" or the "machine" code was
    measured, and `target` for which target. `runtime` names the functions that the machine code
    called and no file defines, so that projcount's own were measured in their place.

    `gates` has a verdict for each limit. If `conclusive` is false, the count rests on something
    that projcount had to make up, a warning says what, and no gate is decided.
    """

    count: int | None
    lower: int
    upper: int | None
    secret_bits: int | None = None
    injective: bool | None = None
    collision: tuple[dict[str, int], dict[str, int]] | None = None
    unused_bits: dict[str, list[int]] | None = None
    shannon_bits: float | None = None
    rarest_output_bits: float | None = None
    public: dict[str, int] | None = None
    witness: tuple[dict[str, int], dict[str, int]] | None = None
    sites: tuple[LeakSite, ...] | None = None
    constant_time: bool | None = None
    conclusive: bool = True
    gates: tuple[Gate, ...] = ()
    _subject: Subject | None = None

    @property
    def question(self) -> QuestionSummary | None:
        return self._subject.question if self._subject else None

    @property
    def code(self) -> str | None:
        return self._subject.code.kind if self._subject else None

    @property
    def target(self) -> str | None:
        return self._subject.code.target if self._subject else None

    @property
    def runtime(self) -> tuple[str, ...] | None:
        return self._subject.code.runtime if self._subject else None

    @property
    def bits(self) -> float | None:
        return self.log2

    @property
    def lower_bits(self) -> float:
        return log2(max(self.lower, 1))

    @property
    def upper_bits(self) -> float:
        return math.inf if self.upper is None else log2(max(self.upper, 1))


class SampleResult(Result):
    """Independent random models. It is also a sequence of them.

    Each of `samples` is a list of the scope's literals, or for SMT a dict of values by name. There
    are `wanted` of them, unless the run was cut short or the formula has no model.

    They are exactly uniform if `exact`. Otherwise, with confidence 1 − delta, each model's
    probability is within a factor 1 + epsilon of uniform. `lower` and `upper` bound the number of
    models, and `count` is None unless that number is known exactly.
    """

    wanted: int
    _bits: list[bytes]  # the run's own list, which may grow further
    _length: int
    _vocabulary: Vocabulary

    @cached_property
    def samples(self) -> list[Model]:
        return [self._vocabulary.model(bits) for bits in self._bits[: self._length]]

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Model]:
        return iter(self.samples)

    def __getitem__(self, index: Any) -> Any:
        return self.samples[index]

    def __repr__(self) -> str:
        return (
            f"SampleResult({len(self)} samples, exact={self.exact}, "
            f"method={self.method!r}, seed={self.seed})"
        )


class Progress(NamedTuple):
    """A snapshot of a run. Read its fields by name."""

    stage: str  # reading, simplifying, counting or sampling
    result: Result  # what the run would report if it were stopped now
    repetitions_done: int = 0
    repetitions: int = 0
    models_found: int = 0  # in the first unfinished repetition, out of `threshold`
    threshold: int = 0
    activity: str = ""  # what the run is busy with, for people
