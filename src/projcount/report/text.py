"""Reports for people."""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from projcount.errors import printable
from projcount.integers import log2, rounded
from projcount.result import LeakResult, Result

_DIGITS_AT_A_GLANCE = 15
_DIGITS_ON_A_LINE = 66
_STOPPED = {
    "timeout": "the time limit was reached",
    "interrupted": "the run was interrupted",
    "failed": "the run failed",
}

Row = tuple[str, str]


def table(rows: Iterable[Row]) -> str:
    return "".join(f"{label:<12}{value}\n" for label, value in rows)


def count_text(result: Result) -> str:
    if result.count is None:
        rows = [("Count", f"unknown: {_STOPPED[result.status]}")]
    else:
        rows = [("Count", _count(result.count)), ("Exact", _exactness(result))]
    if not result.exact:
        rows += [("Range", count_range(result)), ("Confidence", _confidence(result))]
    return table(rows + _run_rows(result))


def leak_text(result: LeakResult) -> str:
    out_of = "" if result.secret_bits is None else f" of {result.secret_bits} secret bits"
    if result.count is None or result.bits is None:
        rows = [("Leak", f"unknown: {_STOPPED[result.status]}")]
    elif not result.count:
        rows = [("Leak", "none: there is no output")]
    else:
        rows = [
            ("Leak", f"{_trimmed(result.bits)} bits{out_of}"),
            ("Outputs", _count(result.count)),
            ("Exact", _exactness(result)),
        ]
    if not result.exact:
        rows += [("Range", bit_range(result)), ("Confidence", _confidence(result))]
    if result.injective:
        rows.append(("Injective", "yes: the output determines the secret"))
    elif result.collision:
        rows.append(("Collision", "these two secrets give the same output"))
        rows += [("", line) for line in _collision_lines(*result.collision)]
    return table(rows + _run_rows(result))


def count_range(result: Result) -> str:
    """Both ends in one notation, rounded outwards."""
    lower, upper = result.lower, result.upper
    if upper is None:
        return f"at least {readable(lower, ROUND_FLOOR)}"
    if upper < 10**_DIGITS_AT_A_GLANCE:
        return f"{lower} to {upper}"
    return f"{_scientific(lower, ROUND_FLOOR)} to {_scientific(upper, ROUND_CEILING)}"


def bit_range(result: LeakResult) -> str:
    lower = _trimmed(math.floor(result.lower_bits * 100) / 100)
    if result.upper is None:
        return f"at least {lower} bits"
    return f"{lower} to {_trimmed(math.ceil(result.upper_bits * 100) / 100)} bits"


def readable(number: int, rounding: str = ROUND_HALF_EVEN) -> str:
    return str(number) if number < 10**_DIGITS_AT_A_GLANCE else _scientific(number, rounding)


def _scientific(number: int, rounding: str) -> str:
    return f"{rounded(number, 4, rounding):.3e}" if number else "0.000e+0"


def _count(number: int) -> str:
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


def _exactness(result: Result) -> str:
    return "yes" if result.exact else "no, an estimate"


def _confidence(result: Result) -> str:
    level = f"1 - {result.delta}"
    if result.delta >= 1e-8:
        level = f"{((1 - Decimal(repr(result.delta))) * 100).normalize():f}%"
    basis = "proven" if result.proven else "the paper's claim, not proven"
    if result.count is None:
        return f"{level}, {basis}"
    return (
        f"{level}, {basis} "
        f"(epsilon {result.epsilon}, delta {result.delta}, {result.interval} interval)"
    )


def _run_rows(result: Result) -> list[Row]:
    return [
        ("Method", result.method),
        ("Seed", str(result.seed)),
        ("Time", f"{result.stats['seconds']:.2f} s"),
    ]


def _trimmed(bits: float) -> str:
    return f"{bits:.2f}".removesuffix(".00")


def _collision_lines(first: dict[str, int], second: dict[str, int]) -> list[str]:
    def shown(value: int) -> str:
        return hex(value) if abs(value) > 0xFFFF else str(value)

    def listed(secret: dict[str, int], names: list[str]) -> str:
        return ", ".join(f"{printable(name)} = {shown(secret[name])}" for name in names)

    different = [name for name in first if first[name] != second[name]]
    same = [name for name in first if first[name] == second[name]]
    lines = [f"1: {listed(first, different)}", f"2: {listed(second, different)}"]
    if nonzero := [name for name in same if first[name]]:
        lines.append(f"in both: {listed(first, nonzero)}")
    if len(nonzero) < len(same):
        lines.append("in both, the rest is 0")
    return lines
