"""A leak, for people."""

from __future__ import annotations

import math

from projcount.report.secrets import collision_lines, unused_text
from projcount.report.text import STOPPED, confidence, exactness, full_count, run_rows, table
from projcount.result import LeakResult


def leak_text(result: LeakResult) -> str:
    out_of = "" if result.secret_bits is None else f" of {result.secret_bits} secret bits"
    if result.count is None or result.bits is None:
        rows = [("Leak", f"unknown: {STOPPED[result.status]}")]
    elif not result.count:
        rows = [("Leak", "none: there is no output")]
    else:
        rows = [
            ("Leak", f"{_trimmed(result.bits)} bits{out_of}"),
            ("Outputs", full_count(result.count)),
            ("Exact", exactness(result)),
        ]
    if not result.exact:
        rows += [("Range", bit_range(result)), ("Confidence", confidence(result))]
    if result.shannon_bits is not None and result.rarest_output_bits is not None:
        rarest = f"one output reveals at most {_trimmed(result.rarest_output_bits)}"
        rows.append(("Shannon", f"{_small(result.shannon_bits)} bits on average; {rarest}"))
    if result.injective:
        rows.append(("Injective", "yes: the output determines the secret"))
    if result.unused_bits:
        unused = unused_text(result.unused_bits, result._secret_widths)
        rows.append(("Unused", f"{unused} (no effect on the output)"))
    if result.collision:
        rows.append(("Collision", "these two secrets give the same output"))
        rows += [("", line) for line in collision_lines(*result.collision, result._secret_widths)]
    method = ", ".join("Ganak" if way == "exact" else way for way in result.method.split(", "))
    rows += run_rows(result._replace(method=method))
    return table(rows + [("Gate", str(gate)) for gate in result.gates])


def bit_range(result: LeakResult) -> str:
    lower = _trimmed(math.floor(result.lower_bits * 100) / 100)
    if result.upper is None:
        return f"at least {lower} bits"
    return f"{lower} to {_trimmed(math.ceil(result.upper_bits * 100) / 100)} bits"


def _trimmed(bits: float) -> str:
    """A count just short of 2^16 is 16.00 bits, and not 16."""
    return f"{bits:.{0 if bits == round(bits) else 2}f}"


def _small(bits: float) -> str:
    """A password check leaks very little on average, but not nothing."""
    return f"{bits:.2g}" if bits < 0.1 else _trimmed(bits)
