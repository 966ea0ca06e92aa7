"""Literal weights as users give them: their syntax, and the default for a missing weight."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, located, quoted
from projcount.core.limits import MAX_WEIGHT_EXPONENT
from projcount.core.weights import ONE, UNWEIGHTED, ZERO, Amount, Pair, Weights, precisely

_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,15})?"
_WEIGHT = re.compile(f"({_NUMBER})(?:/({_NUMBER}))?")


class Weight(NamedTuple):
    own: Amount
    complement: Amount  # 1 − weight, computed before the weight was rounded
    text: str


class GivenWeights:
    """If the weights come from a file, `source` is its name, and errors give the weight's line."""

    def __init__(self, source: str = "") -> None:
        self.unlisted = ONE  # both weights of a variable that is given none
        self._source = source
        self._weights: dict[int, tuple[Weight, int]] = {}

    @property
    def highest(self) -> int:
        return max(map(abs, self._weights), default=0)

    def add(self, literal: int, text: str, line: int = 0) -> None:
        self._put(literal, self._read(literal, text, line), line)

    def add_probability(self, variable: int, text: str, line: int) -> None:
        """A probability p gives the variable the weight p, and its negation 1 − p."""
        weight = self._read(variable, text, line)
        if weight.complement.value < 0:
            raise self._error(line, f"the probability {quoted(text)} is above 1")
        self._put(variable, weight, line)
        self._put(-variable, weight._replace(own=weight.complement), line)

    def check(self, variables: int) -> None:
        """Call it after the last weight has been added."""
        for literal, (weight, line) in self._weights.items():
            if abs(literal) > variables:
                cause = f"variable {abs(literal)} has a weight, but there are only {variables}"
                raise self._error(line, cause)
            # A lone weight 1 could imply 0 or 1 for the negation. The competition refuses it too.
            if -literal not in self._weights and weight.complement.value <= 0:
                raise self._error(
                    line,
                    f"literal {literal} has the weight {quoted(weight.text)} and {-literal} has "
                    "none; give both, as only a weight w below 1 implies the other, 1 - w",
                )

    def outside(self, cnf: Cnf) -> str | None:
        """A message about the first weighted variable outside the scope, if there is one."""
        scope = cnf.scope if isinstance(cnf.scope, range) else set(cnf.scope)
        hidden = {
            abs(literal): line
            for literal, (_, line) in reversed(self._weights.items())
            if abs(literal) not in scope and self._pair(abs(literal)) != UNWEIGHTED
        }
        if not hidden:
            return None
        line, variable = min((line, variable) for variable, line in hidden.items())
        more = f" (and {len(hidden) - 1} more)" if len(hidden) > 1 else ""
        cause = f"variable {variable}{more} has a weight but is not in the scope"
        return str(self._error(line, cause))

    def on(self, cnf: Cnf) -> Cnf:
        """The formula with the weights of its scope."""
        scope = cnf.scope if isinstance(cnf.scope, range) else set(cnf.scope)
        pairs = {v: self._pair(v) for v in sorted({*map(abs, self._weights)}) if v in scope}
        error = max((self._amount(s * v).error for v in pairs for s in (1, -1)), default=ZERO)
        factor = Amount(error=error).times_power(self.unlisted, len(cnf.scope) - len(pairs))
        return cnf._replace(weights=Weights(pairs, factor).without_equal_pairs())

    def _pair(self, variable: int) -> Pair:
        return self._amount(-variable).value, self._amount(variable).value

    def _amount(self, literal: int) -> Amount:
        given = self._weights.get(literal)
        return given[0].own if given else self._weights[-literal][0].complement

    def _read(self, literal: int, text: str, line: int) -> Weight:
        try:
            return read_weight(text)
        except ValueError as error:
            cause = f"the weight {quoted(text)} of literal {literal} {error}"
            raise self._error(line, cause) from None

    def _put(self, literal: int, weight: Weight, line: int) -> None:
        earlier, earlier_line = self._weights.setdefault(literal, (weight, line))
        if earlier.own != weight.own:
            where = f"on line {earlier_line}" if self._source else "before"
            raise self._error(line, f"literal {literal} was given another weight {where}")

    def _error(self, line: int, cause: str) -> InputError:
        return located(self._source, line, cause) if self._source else InputError(cause)


@lru_cache(maxsize=1 << 10)
def read_weight(text: str) -> Weight:
    """A ValueError's text continues the sentence "the weight ...", as in "divides by 0"."""
    match = _WEIGHT.fullmatch(text)
    if not match:
        raise ValueError("is no number such as 0.25, 2.5e-1 or 1/4")
    top, bottom = Decimal(match[1]), Decimal(match[2] or 1)
    if not bottom:
        raise ValueError("divides by 0")
    if top < 0 or bottom < 0:
        raise ValueError("is negative, and no estimate has a guarantee then")
    top = top.copy_abs() or ZERO  # also for -0
    if max(abs(top.adjusted()), abs(bottom.adjusted())) > MAX_WEIGHT_EXPONENT:
        raise ValueError(f"is beyond the limit of 1e±{MAX_WEIGHT_EXPONENT}")
    with precisely() as arithmetic:
        own = Amount(top / bottom, arithmetic.error)
        return Weight(own, Amount((bottom - top) / bottom, arithmetic.error), text)
