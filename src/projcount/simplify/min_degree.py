"""The minimum-degree heuristic: an elimination order whose width bounds the treewidth.

Two variables are neighbours if they share a constraint. The variable with the fewest neighbours is
eliminated next, and its neighbours become a clique. Any order is sound for the exact counters; a
narrow one only makes them quick.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from projcount.core.integers import set_bits


class _Sets(NamedTuple):
    """A way to store sets of vertices, on which `|` and `^` work."""

    of: Callable[..., Any]
    size: Callable[[Any], int]
    members: Callable[[Any], list[int]]


_SPARSE = _Sets(set, len, list)
_BIT_MASKS = _Sets(lambda vertices=(): sum(1 << v for v in set(vertices)), int.bit_count, set_bits)


class _Graph:
    def __init__(self, cliques: Iterable[Iterable[int]], sets: _Sets) -> None:
        self._sets = sets
        self.neighbours: dict[int, Any] = defaultdict(sets.of)  # including the vertex itself
        for vertices in map(list, cliques):
            clique = sets.of(vertices)
            for vertex in vertices:
                self.neighbours[vertex] |= clique
        self._height = dict.fromkeys(self.neighbours, 0)  # in the elimination tree

    def priority(self, vertex: int) -> tuple[int, int, int]:
        # With degrees up to 2 tied, the height halves a chain instead of eating it from one end.
        # That keeps a search shallow, and most of the partial counts short.
        return max(2, self._sets.size(self.neighbours[vertex]) - 1), self._height[vertex], vertex

    def eliminate(self, widest: int) -> Iterator[tuple[int, list[int]]]:
        """Each vertex with its neighbours at its turn, until all have more than `widest`."""
        neighbours, height, sets = self.neighbours, self._height, self._sets
        queue = sorted(entry for entry in map(self.priority, neighbours) if entry[0] <= widest)
        while queue:
            _, own_height, vertex = entry = heapq.heappop(queue)
            if vertex not in neighbours or entry != self.priority(vertex):
                continue  # an outdated entry
            itself = sets.of([vertex])
            clique = neighbours.pop(vertex) ^ itself
            yield vertex, (others := sets.members(clique))
            for other in others:
                neighbours[other] |= clique
                neighbours[other] ^= itself
                height[other] = max(height[other], own_height + 1)
                if (changed := self.priority(other))[0] <= widest:
                    heapq.heappush(queue, changed)


def order_within(
    constraints: Iterable[Iterable[int]], width: int
) -> list[tuple[int, list[int]]] | None:
    """Each variable with its neighbours at its turn. None if the order would be wider."""
    graph = _Graph((map(abs, literals) for literals in constraints), _SPARSE)
    order = list(graph.eliminate(width))
    return None if graph.neighbours else order


def order_of_any_width(
    clauses: Sequence[Sequence[int]], steps: int
) -> tuple[list[int], int] | None:
    """The order and its width. None if that takes more steps, as overlapping wide clauses can."""
    names = sorted({abs(literal) for clause in clauses for literal in clause})
    index = {variable: i for i, variable in enumerate(names)}
    graph = _Graph(([index[abs(literal)] for literal in c] for c in clauses), _BIT_MASKS)
    order, width = [], 0
    for vertex, clique in graph.eliminate(len(names) + 2):
        order.append(vertex)
        width = max(width, len(clique))
        if len(clique) == len(graph.neighbours):  # all that is left is one clique
            order += sorted(clique, key=graph.priority)
            break
        steps -= len(clique) * (1 + len(names) // 1000)
        if steps < 0:
            return None
    return [names[vertex] for vertex in order], width
