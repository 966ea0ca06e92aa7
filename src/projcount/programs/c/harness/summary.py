"""The question as it was understood: what is secret, public, fixed and observed, by name."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from projcount.core.result import QuestionSummary
from projcount.programs.c_types import Array, Field, Record

Entry = tuple[str, str, int]  # a role, a name, and its bits


def summary_of(entries: Iterable[Entry]) -> QuestionSummary:
    question: QuestionSummary = {"secret": {}, "public": {}, "fixed": {}, "observed": {}}
    for role, name, bits in entries:
        if role in question:  # an output buffer's first content is none of these
            question[role][name] = question[role].get(name, 0) + bits
    return question


def name_with_range(part: Field) -> str:
    """`key[0..15]` for an array, so that a wrong length shows."""
    is_range = part.name.endswith("]") and ".." in part.name.rpartition("[")[2]
    if not isinstance(part.type, Array) or not part.type.length or is_range:
        return part.name
    return (
        part.elements(range(part.type.length)).name if part.type.length > 1 else f"{part.name}[0]"
    )


def entries_of(whole: Field, scalars: Sequence[tuple[Field, str]]) -> Iterator[Entry]:
    """The largest parts that have one role each. `scalars` are in order, each with its role."""
    starts = [leaf.start for leaf, _ in scalars]

    def inside(part: Field) -> Sequence[tuple[Field, str]]:
        return scalars[bisect_left(starts, part.start) : bisect_left(starts, part.end)]

    def roles_in(part: Field) -> set[str]:
        return {role for _, role in inside(part)}

    def divided(part: Field) -> Iterator[Entry]:
        type_, own = part.type, inside(part)
        if (only := _only_part(part, own)) is not None:
            yield from divided(only)
        elif len(roles := roles_in(part)) <= 1:
            bits = sum(leaf.value_bits for leaf, _ in own)
            yield from ((role, name_with_range(part), bits) for role in roles)
        elif isinstance(type_, Array):
            for roles, run in groupby(range(type_.length), lambda i: roles_in(part.element(i))):
                first, *rest = run
                if rest and len(roles) == 1:
                    yield from divided(part.elements(range(first, rest[-1] + 1)))
                else:
                    yield from (e for i in (first, *rest) for e in divided(part.element(i)))
        elif isinstance(type_, Record) and not type_.is_union:
            yield from (e for member in type_.members for e in divided(part.member(member)))
        else:
            yield from ((role, leaf.name, leaf.bits) for leaf, role in own)

    return divided(whole)


def _only_part(whole: Field, scalars: Sequence[tuple[Field, str]]) -> Field | None:
    """The member or element that holds all the scalars, if any, as its name is more precise."""
    type_, parts = whole.type, []
    if isinstance(type_, Record) and not type_.is_union:
        parts = list(map(whole.member, type_.members))
    elif isinstance(type_, Array) and type_.length == 1:
        parts = [whole.element(0)]
    for part in parts if scalars else ():
        if part.start <= scalars[0][0].start and scalars[-1][0].end <= part.end:
            return part
    return None
