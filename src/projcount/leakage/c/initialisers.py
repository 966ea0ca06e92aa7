"""Initialisers, with designators and left-out braces. libclang shows them as they were written."""

from __future__ import annotations

from collections.abc import Iterator

from projcount.leakage.c.cells import ZERO, Cell
from projcount.leakage.c.ctype import Array, Field, Record, part_count, part_of
from projcount.leakage.c.expressions import Evaluator
from projcount.leakage.c.machine import Machine, Place
from projcount.leakage.c.pointers import Object
from projcount.leakage.c.syntax import Node


def initialise(machine: Machine, evaluator: Evaluator, target: Object, initialiser: Node) -> None:
    whole = Place.of(target)
    for part, item in _assignments(Field("", target.type, 0), initialiser):
        place = whole.part(part)
        if item is None:
            machine.write(place, [ZERO] * part.type.size, initialiser)
        elif _is_text_for(part, item):
            text = item.unwrapped().value[: part.type.size].ljust(part.type.size, b"\0")
            machine.write(place, [Cell(byte, 0, 1) for byte in text], item)
        elif isinstance(part.type, Array):
            raise item.refusal("this initialiser of an array")
        else:
            machine.store(place, evaluator.value_as(item, part.type), item)


def _assignments(whole: Field, initialiser: Node) -> Iterator[tuple[Field, Node | None]]:
    """Parts with their expressions, in order. None fills a part with zeros."""
    if initialiser.kind != "braces":
        yield whole, initialiser
        return
    items = initialiser.children
    if items and (not isinstance(whole.type, Array | Record) or _is_text_for(whole, items[0])):
        yield from _assignments(whole, items[0])
        return
    if whole.width is not None:
        raise initialiser.refusal("an empty initialiser of a bit-field")
    yield whole, None
    path = [(whole, 0)]  # the aggregates around the next part, and its index in each
    for item in items:
        if item.kind == "designated":
            path, item = _designated(whole, item), item.children[0]
        if path[-1][1] >= part_count(path[-1][0].type):
            raise item.error("the initialiser has more items than fit")
        part = part_of(*path[-1])
        while part_count(part.type) and not _fills(part, item):
            path.append((part, 0))
            part = part_of(part, 0)
        yield from _assignments(part, item)
        _advance(path)


def _designated(whole: Field, item: Node) -> list[tuple[Field, int]]:
    path = []
    for step in item.value:
        indices = whole.type.path_to(step) if isinstance(whole.type, Record) else [step]
        for index in indices or ():
            path.append((whole, index))
            whole = part_of(whole, index)
    return path


def _advance(path: list[tuple[Field, int]]) -> None:
    while True:
        aggregate, index = path.pop()
        count = part_count(aggregate.type)
        is_union = isinstance(aggregate.type, Record) and aggregate.type.is_union
        following = count if is_union else index + 1
        if following < count or not path:
            path.append((aggregate, following))
            return


def _fills(part: Field, item: Node) -> bool:
    return item.kind == "braces" or item.type is part.type or _is_text_for(part, item)


def _is_text_for(part: Field, item: Node) -> bool:
    if not isinstance(part.type, Array) or isinstance(part.type.element, Array | Record):
        return False
    return part.type.element.size == 1 and item.unwrapped().kind == "string"
