"""projcount.models: projected model enumeration."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from projcount.run.inputs import load
from projcount.run.options import Options
from projcount.run.sample.listing import checked_limit, listed_batches
from projcount.run.sample.reversible import reversible


def models(
    formula: Any,
    scope: Any = None,
    *,
    limit: int | None = None,
    assumptions: Any = (),
    lenient: bool = False,
    simplify: bool = True,
) -> Iterator[Any]:
    """Each assignment to the scope that extends to a model, once, and found as it is asked for.

    >>> sorted(models([[1, 2], [-2, 3]], scope=[1, 2]))
    [[-1, 2], [1, -2], [1, 2]]

    A model is a list of literals, or for SMT a dict of values by name. At most `limit` come, in no
    promised order. The other arguments are those of `count`, and are checked at once.
    """
    limit = checked_limit(limit)
    loaded = load(formula, scope, assumptions, lenient)
    prepared = reversible(loaded, Options(simplify=bool(simplify)), for_listing=True)
    batches = listed_batches(loaded, prepared, limit)
    return map(prepared.vocabulary.model, chain.from_iterable(batches))
