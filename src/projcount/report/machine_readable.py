"""Reports for programs: JSON, the model counting competition's format, and those of ApproxMC."""

import math
import sys
from decimal import Decimal
from typing import Any

from projcount.core.guarantee import Guarantee
from projcount.core.integers import log2, split_power_of_two, to_decimal
from projcount.core.result import LeakResult, LeakSite, Result


def json_text(data: dict[str, Any]) -> str:
    import json

    return json.dumps(data, allow_nan=False) + "\n"


def json_fields(result: Result) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "status": result.status,
        "count": _decimal(result.count),
        "lower": _decimal(result.lower),
        "upper": _decimal(result.upper),
        "log2": _finite(result.log2),
        "exact": result.exact,
        "proven": result.proven,
        "epsilon": result.epsilon,
        "delta": result.delta,
        "interval": result.interval,
        "method": result.method,
        "seed": result.seed,
        "stats": result.stats,
        "weighted": result.weighted,
        "precision": result.precision,
    }
    if isinstance(result, LeakResult):
        fields |= {
            "bits": _finite(result.bits),
            "lower_bits": result.lower_bits,
            "upper_bits": _finite(result.upper_bits),
            "secret_bits": result.secret_bits,
            "injective": result.injective,
            "collision": result.collision and list(map(_decimals, result.collision)),
            "unused_bits": result.unused_bits,
            "shannon_bits": result.shannon_bits,
            "rarest_output_bits": result.rarest_output_bits,
            "public": result.public and _decimals(result.public),
            "witness": result.witness and list(map(_decimals, result.witness)),
            "sites": None if result.sites is None else list(map(_site, result.sites)),
            "constant_time": result.constant_time,
            "question": result.question,
            "code": result.code,
            "target": result.target,
            "runtime": None if result.runtime is None else list(result.runtime),
            "conclusive": result.conclusive,
            "gates": [gate._asdict() for gate in result.gates],
        }
    return fields


def _site(site: LeakSite) -> dict[str, Any]:
    names = ("address", "symbol", "instruction")
    return site._asdict() | dict(zip(names, site.machine_fields, strict=False))


def competition(result: Result) -> str:
    lines = _notes(result, "c o")
    if result.count is None:
        return _joined([*lines, "s UNKNOWN"])
    kind = "p" * bool(result.stats["projected"]) + "w" * result.weighted + "mc"
    log10 = log2(result.count) / math.log2(10) if result.weighted else math.log10(result.count or 1)
    value = f"arb {'float' if result.weighted else 'int'} {to_decimal(result.count)}"
    if result.precision and result.precision <= sys.float_info.dig:
        value = f"double prec-sci {result.count:e}"
    lines += [
        _satisfiability(result),
        f"c s type {kind}",
        f"c s log10-estimate {log10 if result.count else -math.inf}",
        f"c s {'exact' if result.exact else 'approx'} {value}",
    ]
    # Readers take this line's epsilon with the ratio interval, as Ganak prints it.
    epsilon = Guarantee(result.epsilon, result.delta, result.interval).ratio_epsilon
    if result.proven and not result.exact and epsilon is not None:
        lines.append(f"c s pac guarantees epsilon: {epsilon} delta: {result.delta}")
    return _joined(lines)


def approxmc(result: Result) -> str:
    lines = _notes(result, "c [projcount]")
    if result.count is None:
        return _joined([*lines, "s UNKNOWN"])
    if not result.weighted:
        cells, hashes = split_power_of_two(result.count)
        lines.append(f"c [appmc] Number of solutions is: {to_decimal(cells)}*2**{hashes}")
    return _joined([*lines, _satisfiability(result), f"s mc {to_decimal(result.count)}"])


def approxmc_p(result: Result) -> str:
    if result.count is None:
        return _joined(_notes(result, "c"))
    if result.exact and not result.count and result._zero_means_no_model:
        return "The input formula is unsatisfiable.\n"
    return f"Model-Count: {to_decimal(result.count)}\n"


def _satisfiability(result: Result) -> str:
    """The paper's method can estimate 0 for a formula that has models, and they can weigh 0."""
    if result.count or not result.exact:
        return "s SATISFIABLE"
    words = {True: "UNSATISFIABLE", False: "SATISFIABLE", None: "UNKNOWN"}
    return f"s {words[result._zero_means_no_model]}"


def _notes(result: Result, prefix: str) -> list[str]:
    notes = [f"method {result.method}, seed {result.seed}, {result.stats['seconds']:.2f} s"]
    if result.precision:
        notes.append(f"the count is exact to {result.precision} significant digits")
    if result._unread:
        notes.append(f"status {result.status} while {result._unread}, so there are no bounds")
    elif not result.exact:
        basis = "proven" if result.proven else "claimed by the paper, not proven"
        notes += [
            f"status {result.status}, {result.interval} interval",
            f"lower bound {to_decimal(result.lower)}",
            f"upper bound {_decimal(result.upper) or 'unknown'}",
            f"the bounds fail with probability at most {result.delta} ({basis})",
        ]
    return [f"{prefix} {note}" for note in notes]


def _joined(lines: list[str]) -> str:
    return "\n".join(lines) + "\n"


def _decimal(number: int | Decimal | None) -> str | None:
    return None if number is None else to_decimal(number)


def _decimals(values: dict[str, int]) -> dict[str, str]:
    return {name: to_decimal(value) for name, value in values.items()}


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
