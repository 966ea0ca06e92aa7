"""Knowledge compilation: sets of models as a semiring, so that an exact counter builds a d-DNNF.

An exact counter adds the counts of disjoint cases, and multiplies those of independent parts. Give
it a set in place of each literal's 1, and the same steps build the set that it counts: a sum is a
disjoint union, and a product joins assignments to different variables. So each number below the
count names one model.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

SemiringValue = Any  # an int, a Decimal weight, or a ModelSet
Labels = tuple[SemiringValue, SemiringValue]  # of a variable's negative and positive literal
Labelling = dict[int, Labels]  # by scope variable
Counter = Callable[[Labelling], SemiringValue]  # it gives None if it gives up
_VALUE, _SUM, _PRODUCT = range(3)


class ModelSet:
    """Never empty. The int 0 stands for the empty set, and 1 for the empty assignment alone."""

    __slots__ = ("first", "kind", "second")

    def __init__(self, kind: int, first: Any, second: Any) -> None:
        self.kind, self.first, self.second = kind, first, second

    def __add__(self, other: SemiringValue) -> ModelSet:
        return ModelSet(_SUM, self, other) if other else self

    def __mul__(self, other: SemiringValue) -> SemiringValue:
        if isinstance(other, ModelSet):
            return ModelSet(_PRODUCT, self, other)
        return (0, self)[other]

    __radd__, __rmul__ = __add__, __mul__


class NumberedModels:
    """A ModelSet as a flat list, which can be pickled however deep the set is."""

    def __init__(self, root: ModelSet) -> None:
        # A kind, then a place and its value, or the indices of two earlier nodes.
        self._nodes: list[tuple[int, int, int]] = []
        self._sizes: list[int] = []
        nodes, sizes = self._nodes, self._sizes
        index: dict[ModelSet, int] = {}
        pending = [root]
        while pending:
            node = pending[-1]
            if node.kind == _VALUE:
                first, second, size = node.first, node.second, 1
            elif node.first in index and node.second in index:
                first, second = index[node.first], index[node.second]
                is_sum = node.kind == _SUM
                size = sizes[first] + sizes[second] if is_sum else sizes[first] * sizes[second]
            else:
                pending.append(node.second if node.first in index else node.first)
                continue
            index[pending.pop()] = len(nodes)
            nodes.append((node.kind, first, second))
            sizes.append(size)
        self.size = sizes[-1]

    def put(self, values: bytearray, number: int) -> None:
        nodes, sizes = self._nodes, self._sizes
        pending = [(len(nodes) - 1, number)]
        while pending:
            node, number = pending.pop()
            kind, first, second = nodes[node]
            if kind == _VALUE:
                values[first] = second
            elif kind == _PRODUCT:
                high, low = divmod(number, sizes[second])
                pending += (first, high), (second, low)
            elif number < sizes[first]:
                pending.append((first, number))
            else:
                pending.append((second, number - sizes[first]))

    def put_each(self, values: bytearray) -> Iterator[bool]:
        """Writes each model in turn. A sum's two branches share a linked list of pending nodes."""
        nodes = self._nodes
        cases: list[Any] = [(len(nodes) - 1, None)]
        while cases:
            pending = cases.pop()
            while pending:
                node, pending = pending
                kind, first, second = nodes[node]
                if kind == _VALUE:
                    values[first] = second
                elif kind == _PRODUCT:
                    pending = first, (second, pending)
                else:
                    cases.append((second, pending))
                    pending = first, pending
            yield True


def numbered_models(places: dict[int, int], counter: Counter) -> NumberedModels | None:
    """The models over the keys of `places`. None if there are none, or the counter gives up."""
    labelling = {v: (ModelSet(_VALUE, at, 0), ModelSet(_VALUE, at, 1)) for v, at in places.items()}
    models = counter(labelling)
    return NumberedModels(models) if models else None
