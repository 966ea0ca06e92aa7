"""Samples as lines and as JSON, and what is known of them in words."""

from __future__ import annotations

from typing import Any

from projcount.report.text import STOPPED, confidence_level
from projcount.result import SampleResult


def sample_lines(result: SampleResult, start: int) -> str:
    return result._vocabulary.lines(result._bits[start:])


def sample_fields(result: SampleResult) -> dict[str, Any]:
    names = ("status", "samples", "exact", "epsilon", "delta", "method", "seed", "stats")
    return {name: getattr(result, name) for name in names}


def sample_summary(result: SampleResult) -> str:
    amount = f"{len(result)} sample{'s' * (len(result) != 1)}"
    if result.status != "complete":
        amount = f"{STOPPED[result.status]} after {len(result)} of {result.wanted} samples"
    if not result:
        return f"{amount}; seed {result.seed}"
    quality = "exactly uniform"
    if not result.exact:
        quality = (
            f"within a factor 1 + {result.epsilon} of uniform "
            f"with confidence {confidence_level(result.delta)}"
        )
    return f"{amount}, {quality}; seed {result.seed}"
