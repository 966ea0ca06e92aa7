"""The text report of a leak."""

import math
from collections.abc import Sequence

from projcount.core.errors import printable, some_of
from projcount.core.result import Code, LeakResult, LeakSite
from projcount.report.secrets import pair_lines, unused_text, values_text
from projcount.report.text import (
    Row,
    cause_of_stop,
    confidence,
    exactness,
    full_count,
    run_rows,
    table,
)

_MOST_SITES = 40
_LONGEST_SOURCE = 120
_MOST_NAMES = 8  # for each role in the question
_CHANNELS = {  # by the kind of a site
    "branch": "branches",
    "cache-line": "cache-lines",
    "address": "addresses",
    "division": "divisions",
}


def leak_text(result: LeakResult) -> str:
    return table([*figure_rows(result), *_site_rows(result.sites or ()), *closing_rows(result)])


def verdict(result: LeakResult) -> str | None:
    """The constant-time verdict. None if no side channel was observed."""
    if not (result._subject and result._subject.channels):
        return None
    model = f"in the model: {', '.join(result._subject.channels)}"
    code = f"({_code_name(result._subject.code)})"
    if result.constant_time:
        return f"constant time, proven for all inputs {model} {code}"
    if result.constant_time is None:
        return f"not known to be constant time {model} {code}"
    return f"NOT constant time: it leaks through {_leaking_channels(result)} {code}"


def _code_name(code: Code) -> str:
    return "LLVM IR" if code.kind == "ir" else f"machine code for {code.target}"


def _leaking_channels(result: LeakResult) -> str:
    """Names the channels by the kinds of the sites, as all but `steps` also observe branches."""
    assert result._subject
    channels, sites = result._subject.channels, result.sites or ()
    if channels == ("steps",) or not sites:
        return " or ".join(channels)
    shown = {site.kind for site in sites if site.lower_bits}
    suspected = {site.kind for site in sites} - shown
    certain, open_ = (
        [c for k, c in _CHANNELS.items() if k in kinds] for kinds in (shown, suspected)
    )
    if not certain:
        return " or ".join(open_)
    return " and ".join(certain) + (f", and perhaps {' or '.join(open_)}" if open_ else "")


def figure_rows(result: LeakResult) -> list[Row]:
    rows = [("Verdict", text)] if (text := verdict(result)) else []
    out_of = "" if result.secret_bits is None else f" of {_bits(result.secret_bits, 'secret bit')}"
    if result.count is None or result.bits is None:
        is_worst_case = result.status == "bounded" and result.public
        cause = "the worst case has only a range" if is_worst_case else cause_of_stop(result)
        rows.append(("Leak", f"unknown: {cause}"))
    elif not result.count:
        rows.append(("Leak", "none: there is no output"))
    else:
        rows += [
            ("Leak", f"{_bits(result.bits)}{out_of}"),
            ("Outputs", full_count(result.count)),
            ("Exact", exactness(result)),
        ]
    if not (result.exact or result._unread):
        rows += [("Range", bit_range(result)), ("Confidence", confidence(result))]
    if result.constant_time and result.count == 1:
        return rows  # further rows would only repeat that nothing leaks
    if result.shannon_bits is not None and result.rarest_output_bits is not None:
        rarest = f"one output reveals at most {_trimmed(result.rarest_output_bits)}"
        rows.append(("Shannon", f"{_small(result.shannon_bits)} on average; {rarest}"))
    if result.injective:
        rows.append(("Injective", "yes: the output determines the secret"))
    return rows + (_input_rows(result, result._subject.widths) if result._subject else [])


def _input_rows(result: LeakResult, widths: dict[str, int]) -> list[Row]:
    rows = []
    if result.unused_bits:
        unused = unused_text(result.unused_bits, widths)
        rows.append(("Unused", f"{unused} (no effect on the output)"))
    if result.public and result.lower > 1:
        rows.append(("Public", values_text(result.public, widths)))
    if result.witness:
        rows.append(("Witness", "the attacker can tell these two secrets apart"))
    elif result.collision:
        rows.append(("Collision", "these two secrets give the same output"))
    if pair := result.witness or result.collision:
        rows += [("", line) for line in pair_lines(*pair, widths)]
    return rows


def _site_rows(sites: Sequence[LeakSite]) -> list[Row]:
    lines = []
    for site in sites[:_MOST_SITES]:
        lines.append(f"{site.place}: {site.kind}, {site_bits(site)}")
        if site.source:
            lines.append(f"  {printable(site.source.expandtabs(1), _LONGEST_SOURCE)}")
        if site.line and site.instruction:
            lines.append(f"  {site.symbol}: {site.instruction}")
    if more := len(sites[_MOST_SITES:]):
        lines.append(f"and {more} more (--format json has all)")
    return [("" if index else "Sites", line) for index, line in enumerate(lines)]


def closing_rows(result: LeakResult) -> list[Row]:
    methods = ("exact engine" if name == "exact" else name for name in result.method.split(", "))
    gates = [("Gate", str(gate)) for gate in result.gates]
    return [*_question_rows(result), *run_rows(result._replace(method=", ".join(methods))), *gates]


def _question_rows(result: LeakResult) -> list[Row]:
    if result._subject is None:
        return []
    lines = [f"function: {printable(result._subject.function)}"]
    if (code := result._subject.code).kind == "machine":
        lines.append(f"code: {_code_name(code)}")
    if code.runtime:
        lines.append(f"projcount's own, not yours: {some_of(code.runtime, _MOST_NAMES)}")
    for role, parts in result._subject.question.items():
        items = [f"{name} ({_bits(bits)})" for name, bits in parts.items()]
        items = [*result._subject.channels, *items] if role == "observed" else items
        if items or role == "secret":
            lines.append(f"{role}: {some_of(items, _MOST_NAMES)}")
    return [("" if index else "Question", line) for index, line in enumerate(lines)]


def site_bits(site: LeakSite) -> str:
    if site.bits is None:
        return _between(site.lower_bits, site.upper_bits)
    return _bits(site.bits)


def bit_range(result: LeakResult) -> str:
    return _between(result.lower_bits, result.upper_bits)


def _between(least: float, most: float) -> str:
    lower = math.floor(least * 100) / 100
    if most == math.inf:
        return f"at least {_bits(lower)}"
    return f"{_trimmed(lower)} to {_bits(math.ceil(most * 100) / 100)}"


def _bits(bits: float, unit: str = "bit") -> str:
    return f"{_trimmed(bits)} {unit}{'s' * (bits != 1)}"


def _trimmed(bits: float) -> str:
    """A count just short of 2^16 is 16.00 bits, and not 16."""
    return f"{bits:.{0 if bits == round(bits) else 2}f}"


def _small(bits: float) -> str:
    """A password check leaks very little on average, but not nothing."""
    return f"{bits:.2g} bits" if bits < 0.1 else _bits(bits)
