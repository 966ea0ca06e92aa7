"""Samples as lines and as JSON, and what is known of them in words."""

from projcount.core.result import SampleResult
from projcount.report.machine_readable import json_text
from projcount.report.text import STOPPED, confidence_level

_OPENING = '{"samples": ['


def sample_lines(result: SampleResult, part: slice) -> str:
    return result._vocabulary.lines(result._bits[part])


def json_samples(result: SampleResult, part: slice) -> str:
    """The object opens with its samples, so that each can be written as it comes."""
    return (", " if part.start else _OPENING) + result._vocabulary.json_items(result._bits[part])


def json_ending(result: SampleResult) -> str:
    names = ("status", "exact", "epsilon", "delta", "method", "seed", "stats")
    rest = json_text({name: getattr(result, name) for name in names})
    return f"{'' if len(result) else _OPENING}], {rest[1:]}"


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
