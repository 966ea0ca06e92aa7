"""A program as a function from secrets to outputs."""

from __future__ import annotations

from typing import NamedTuple

from projcount.leakage.terms.graph import Term, Value


class Secret(NamedTuple):
    name: str
    term: Term  # a variable
    signed: bool


class Channel(NamedTuple):
    """Wherever the assumption holds, the outputs are a function of the variables."""

    secrets: list[Secret] | None  # all the variables; None if the input does not say what is secret
    assumed: Value
    outputs: list[Term]
