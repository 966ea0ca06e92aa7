"""The gates --max-bits and --min-bits, judged by the guaranteed range and never the estimate."""

import math

from projcount.core.result import Gate, LeakResult


def judge(result: LeakResult, max_bits: float | None, min_bits: float | None) -> list[Gate]:
    # That no input is admissible must not pass for "no leak".
    if result.upper == 0 or not result.conclusive:
        limits = {"max-bits": max_bits, "min-bits": min_bits}
        return [Gate(name, bits, "undecided") for name, bits in limits.items() if bits is not None]
    lower, upper = result.lower, result.upper
    gates = []
    if max_bits is not None:
        holds = upper is not None and lower > 0 and _compare(upper, max_bits) <= 0
        violated = _compare(lower, max_bits) > 0
        gates.append(Gate("max-bits", max_bits, _verdict(holds, violated)))
    if min_bits is not None:
        holds = _compare(lower, min_bits) >= 0
        violated = upper is not None and _compare(upper, min_bits) < 0
        gates.append(Gate("min-bits", min_bits, _verdict(holds, violated)))
    return gates


def _verdict(holds: bool, violated: bool) -> str:
    return "holds" if holds else "violated" if violated else "undecided"


def _compare(count: int, bits: float) -> int:
    """The sign of log2(count) − bits. A float could not tell 2^80 − 1 from 2^80."""
    whole = count.bit_length() - 1
    if whole != math.floor(bits):
        return 1 if whole > bits else -1
    if bits == whole:
        return int(count.bit_count() > 1)
    return 1 if math.log2(count / (1 << whole)) > bits - whole else -1
