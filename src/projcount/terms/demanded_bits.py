"""Demanded-bits analysis: which bits of each term can influence the roots.

If two runs agree on the demanded bits of a term's operands, they agree on its own demanded bits.
By induction the roots are a function of the demanded bits of any set of terms that cuts them off
from the variables, and so of the variables' demanded bits.
"""

from collections.abc import Iterable, Sequence

from projcount.terms.graph import Term, mask_of

_ALL = -1
Demand = dict[Term, int]


def demanded_bits(terms: Sequence[Term], roots: Iterable[Term]) -> Demand:
    """`terms` must include every term under the roots, operands first."""
    demand = dict.fromkeys(terms, 0)
    for root in roots:
        demand[root] = root.mask
    for term in reversed(terms):
        if wanted := demand[term]:
            for operand, bits in zip(term.args, _of_operands(term, wanted), strict=False):
                if type(operand) is Term:
                    demand[operand] |= bits & operand.mask
    return demand


def _of_operands(term: Term, wanted: int) -> tuple[int, ...]:
    op, args = term.op, term.args
    if op == "ite":
        return 1, wanted, wanted
    if op == "xor":
        return wanted, wanted
    if op == "and":
        return wanted & mask_of(args[1]), wanted & mask_of(args[0])
    if op == "or":
        return wanted & ~args[1] if isinstance(args[1], int) else wanted, wanted
    if op == "extract":
        return (wanted << args[1],)
    if op == "concat":
        return wanted >> args[2], wanted
    if op == "sext":
        top = args[0].bits - 1
        return (wanted | bool(wanted >> top) << top,)
    if op in ("add", "sub", "mul", "shl"):
        below = (1 << wanted.bit_length()) - 1  # no bit influences a lower one
        if op == "mul":  # and a factor's low zeros push the other's high bits out
            return below // _lowest(mask_of(args[1])), below // _lowest(mask_of(args[0]))
        return below, _ALL if op == "shl" else below
    return _ALL, _ALL


def _lowest(mask: int) -> int:
    return mask & -mask
