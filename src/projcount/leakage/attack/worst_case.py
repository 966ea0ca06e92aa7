"""The worst case: the largest count over the public inputs, if there are any, part by part."""

from collections.abc import Hashable, Iterable, Sequence

from projcount.leakage.analysis.parts import Part, pieces_of, split
from projcount.leakage.attack.bounds import Bounds, side_by_side
from projcount.leakage.attack.budgeted_count import count_part
from projcount.leakage.attack.isomorphism import renamed, shape_of
from projcount.leakage.attack.public_search import MASKS, PublicSearch, is_masked
from projcount.terms.channel import PUBLIC, Input, arrays_of, has_secret
from projcount.terms.graph import Term, Value
from projcount.terms.slicing import extract
from projcount.terms.solving.budget import Budget


class WorstCase:
    """It remembers the parts that it has counted exactly, as sites and the whole share them."""

    def __init__(self, assumed: Value, publics: Sequence[Input]) -> None:
        self._assumed, self._array_of = assumed, arrays_of(publics)
        self._exact: dict[Hashable, tuple[Bounds, Part]] = {}

    def of(self, outputs: Iterable[Value], budget: Budget) -> Bounds:
        if self._assumed == 0:
            return Bounds(0, 0, {})
        parts = split(_unmasked(outputs), [self._assumed])
        shapes = list(map(shape_of, parts))
        known = dict(self._exact)
        new = {shape: part for shape, part in zip(shapes, parts, strict=True) if shape not in known}
        for done, (shape, part) in enumerate(new.items()):
            share = budget.share(len(new) - done)
            if part.public_domains:
                bounds = PublicSearch(part, self._array_of, share).run()
            else:
                bounds = count_part(part, share)
            known[shape] = bounds, part
            if bounds.is_exact and len(bounds.secrets) == min(2, bounds.lower):
                self._exact[shape] = bounds, part
        return side_by_side(
            [renamed(*known[shape], part) for shape, part in zip(shapes, parts, strict=True)]
        )


def _unmasked(outputs: Iterable[Value]) -> list[Term]:
    """For any one public p, the outputs x + p and x ^ p tell the same secrets apart as x."""
    found, pending = [], list(outputs)[::-1]
    while pending:
        if not has_secret(term := pending.pop()):
            continue
        is_low_part = term.op == "extract" and not term.args[1]
        inner = term.args[0] if is_low_part else term
        if not term.kinds & PUBLIC:
            found.append(term)
        elif pieces := pieces_of(term):
            pending += pieces
        elif is_masked(inner) or (inner.op in MASKS and isinstance(inner.args[1], int)):
            pending += [extract(operand, 0, term.bits) for operand in inner.args]
        else:
            found.append(term)
    return found
