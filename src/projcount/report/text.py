"""The text report of a count, and the number formats that the other text reports share."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from projcount.core.integers import log2, rounded, to_decimal
from projcount.core.result import Result
from projcount.core.weights import ESTIMATED_DIGITS, tidy

_DIGITS_AT_A_GLANCE = 15
_DIGITS_ON_A_LINE = 66
STOPPED = {
    "timeout": "the time limit was reached",
    "interrupted": "the run was interrupted",
    "failed": "the run failed",
    "bounded": "the gates need no count",
}

Row = tuple[str, str]


def table(rows: Iterable[Row]) -> str:
    return "".join(f"{label:<12}{value}\n" for label, value in rows)


def cause_of_stop(result: Result) -> str:
    return STOPPED[result.status] + (f" while {result._unread}" if result._unread else "")


def count_text(result: Result) -> str:
    if result.count is None:
        rows = [("Count", f"unknown: {cause_of_stop(result)}")]
    else:
        count = weighted_count(result) if result.weighted else full_count(result.count)
        rows = [("Count", count), ("Exact", exactness(result))]
    if not (result.exact or result._unread):
        rows += [("Range", count_range(result)), ("Confidence", confidence(result))]
    return table(rows + run_rows(result))


def count_range(result: Result) -> str:
    """Both ends in one notation, rounded outwards."""
    lower, upper = result.lower, result.upper
    if result.weighted:
        return f"{short_weight(lower, ROUND_FLOOR)} to {short_weight(upper, ROUND_CEILING)}"
    if upper is None:
        return f"at least {readable(lower, ROUND_FLOOR)}"
    if upper < 10**_DIGITS_AT_A_GLANCE:
        return f"{lower} to {upper}"
    return f"{_scientific(lower, ROUND_FLOOR)} to {_scientific(upper, ROUND_CEILING)}"


def readable(number: int, rounding: str = ROUND_HALF_EVEN) -> str:
    return str(number) if number < 10**_DIGITS_AT_A_GLANCE else _scientific(number, rounding)


def _scientific(number: int, rounding: str) -> str:
    return f"{rounded(number, 4, rounding):.3e}" if number else "0.000e+0"


def full_count(number: int) -> str:
    if not number:
        return "0"
    is_power = number.bit_count() == 1
    power = f"2^{number.bit_length() - 1}" if is_power else f"about 2^{log2(number):.2f}"
    length = rounded(number, 1, ROUND_FLOOR).adjusted() + 1
    if length <= _DIGITS_AT_A_GLANCE:
        return f"{number} ({power})"
    is_too_long = length > _DIGITS_ON_A_LINE
    in_full = f"{length} digits; --format json prints them all" if is_too_long else number
    return f"{readable(number)} ({power})\n{'':<12}{in_full}"


def weighted_count(result: Result) -> str:
    text = to_decimal(result.count) if result.exact else short_weight(result.count)
    if len(text) > _DIGITS_ON_A_LINE:
        return f"{short_weight(result.count)} (weighted; --format json prints all its digits)"
    return f"{text} (weighted)"


def short_weight(number: Decimal, rounding: str = ROUND_HALF_EVEN) -> str:
    return to_decimal(tidy(number, ESTIMATED_DIGITS, rounding))


def exactness(result: Result) -> str:
    if result.precision:
        return f"yes, to {result.precision} significant digits"
    return "yes" if result.exact else "no, an estimate"


def confidence_level(delta: float) -> str:
    if delta < 1e-8:
        return f"1 - {delta}"
    return f"{((1 - Decimal(repr(delta))) * 100).normalize():f}%"


def confidence(result: Result) -> str:
    level = confidence_level(result.delta)
    basis = "proven" if result.proven else "the paper's claim, not proven"
    if result.count is None:
        return f"{level}, {basis}"
    guarantee = f"epsilon {result.epsilon}, delta {result.delta}, {result.interval} interval"
    return f"{level}, {basis} ({guarantee})"


def run_rows(result: Result) -> list[Row]:
    rows = [] if result._unread else [("Method", result.method)]
    return [*rows, ("Seed", str(result.seed)), ("Time", f"{result.stats['seconds']:.2f} s")]
