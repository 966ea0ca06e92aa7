"""A weak topological order of a function's blocks: every jump leads forwards or repeats a loop.

A loop is a strongly connected set of blocks, so a goto into its middle needs no special case.
The front end numbers the blocks in the order of the source, with the entry as 0.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple


class Loop(NamedTuple):
    header: int
    cycle: frozenset[int]
    # The cycle, and the blocks that only leave it, such as the body of `if (x) { ...; break; }`.
    # These run in each iteration, where the loop's counter is still a constant.
    members: frozenset[int]


def block_order(successors: list[list[int]]) -> list[int | Loop]:
    """The blocks that can be reached. A Loop stands after its last member."""
    predecessors: dict[int, list[int]] = defaultdict(list)
    reachable = _finishing_order(0, set(range(len(successors))), successors)
    for block in reachable:
        for successor in successors[block]:
            predecessors[successor].append(block)

    def ordered(start: int, blocks: set[int]) -> Iterator[int | Loop]:
        """Orders the blocks as if there were no jumps back to `start`."""
        yield start
        left = blocks - {start}
        for block in reversed(_finishing_order(start, blocks, successors)):
            if block not in left:
                continue
            cycle = set(_finishing_order(block, left, predecessors))
            if len(cycle) == 1 and block not in successors[block]:
                left.remove(block)
                yield block
                continue
            members = _with_exits(cycle, left, predecessors)
            left -= members
            header = min(b for b in cycle if not cycle.issuperset(predecessors[b]))
            yield from ordered(header, members)
            yield Loop(header, frozenset(cycle), frozenset(members))

    return list(ordered(0, set(reachable)))


def _finishing_order(
    start: int, blocks: set[int], edges: list[list[int]] | dict[int, list[int]]
) -> list[int]:
    """The postorder of a depth-first search within `blocks` that takes the last edge first."""
    order, seen, path = [], {start}, [(start, list(edges[start]))]
    while path:
        block, rest = path[-1]
        if not rest:
            order.append(block)
            path.pop()
        elif (following := rest.pop()) in blocks and following not in seen:
            seen.add(following)
            path.append((following, list(edges[following])))
    return order


def _with_exits(cycle: set[int], left: set[int], predecessors: dict[int, list[int]]) -> set[int]:
    members = cycle | left.intersection(range(min(cycle), max(cycle)))
    while outside := {b for b in members - cycle if not members.issuperset(predecessors[b])}:
        members -= outside
    return members
