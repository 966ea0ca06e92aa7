"""Simplifies a witness, two secrets with different outputs, so that it is easier to read."""

import numpy as np

from projcount.leakage.analysis.input_domains import Assignment
from projcount.leakage.attack.bounds import Bounds
from projcount.terms.channel import Channel
from projcount.terms.graph import Term, terms_under
from projcount.terms.vectorised import Evaluator, constant, type_for

_MOST_STEPS = 1024
_MOST_ELEMENTS = 1 << 22  # in all arrays at once
_MOST_TERMS = 300_000


def plain_witness(channel: Channel, found: Bounds) -> tuple[Assignment, ...]:
    """Walks from all zeros to each secret, a few variables at a time, and takes the first step
    that changes the outputs. If the assumptions forbid that, it walks from one to the other.
    """
    filters = [channel.assumed] if isinstance(channel.assumed, Term) else []
    terms = terms_under([*channel.outputs, *filters])
    if len(terms) > _MOST_TERMS:
        return found.secrets
    evaluate = Evaluator(terms, [*filters, *channel.outputs])
    first, second = found.secrets
    variables = [term for _, term, _ in channel.secrets or () if term in first or term in second]
    room = _MOST_ELEMENTS // (evaluate.most_arrays + len(variables))
    steps = min(_MOST_STEPS, room + 1, len(variables))
    for start, end in (({}, first), ({}, second), (first, second)):
        inputs = {term: constant(value, term.bits) for term, value in found.public.items()}
        for index, term in enumerate(variables):
            before = 1 + index * steps // len(variables)
            values = [start.get(term, 0)] * before + [end.get(term, 0)] * (steps + 1 - before)
            inputs[term] = np.array(values, type_for(term.bits))
        columns = [np.broadcast_to(column, steps + 1) for column in evaluate(inputs)]
        changes = np.any([column[1:] != column[:-1] for column in columns], axis=0)
        for passes in columns[: len(filters)]:
            changes &= (passes[1:] & passes[:-1]) == 1
        if changes.any():
            step = int(changes.argmax())
            return tuple({t: int(inputs[t][at]) for t in variables} for at in (step, step + 1))
    return found.secrets
