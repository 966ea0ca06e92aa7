"""Extends models of the simplified formula to the original one, by the reconstruction stack."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise

from projcount.core.cnf import Cnf
from projcount.counting.hashing import random_below
from projcount.sampling.definitions import Definer, Table, apply_parities
from projcount.simplify.reconstruction import Parities, RecordingStack


class ModelExtender:
    """It holds solvers, so each task makes its own. No result depends on their state."""

    def __init__(self, simplified: Cnf, stack: RecordingStack) -> None:
        self._runs = _runs(stack.places(simplified.scope))
        self._factors = stack.factors
        self._values = bytearray(stack.size)
        self._definitions: list[Callable[[Table], None]] = [
            partial(apply_parities, step) if isinstance(step, Parities) else Definer(step).apply
            for step in reversed(stack.definitions)
        ]

    def random_extension(self, model: bytes, *label: object) -> bytes:
        """Exactly uniform among the `multiplier` models that stand for this one."""
        self._put(model)
        for index, factor in enumerate(self._factors):
            factor.put(self._values, random_below(factor.size, "factor", *label, index))
        return self.completed([bytes(self._values)])[0]

    def extensions(self, models: Iterable[bytes | None]) -> Iterator[bytes | None]:
        """Each model with each choice of the factors, yet to be `completed`. None is passed on."""
        factors, values = self._factors, self._values
        wheels: list[Iterator[bool]] = []  # the factors turn like an odometer
        for model in models:
            if model is None:
                yield None
                continue
            self._put(model)
            while True:
                while len(wheels) < len(factors):
                    wheels.append(factors[len(wheels)].put_each(values))
                    next(wheels[-1])
                yield bytes(values)
                while wheels and not next(wheels[-1], False):
                    wheels.pop()
                if not wheels:
                    break

    def completed(self, models: list[bytes]) -> list[bytes]:
        """The models with their defined variables filled in."""
        if not self._definitions:
            return models
        table = Table(models)
        for define in self._definitions:
            define(table)
        return table.models()

    def _put(self, model: bytes) -> None:
        for source, target in self._runs:
            self._values[target] = model[source]


def _runs(places: list[int]) -> list[tuple[slice, slice]]:
    """The stretches of consecutive places: where each lies in the list, and the places."""
    starts = [i for i, place in enumerate(places) if not i or place != places[i - 1] + 1]
    spans = pairwise([*starts, len(places)])
    return [(slice(i, j), slice(places[i], places[j - 1] + 1)) for i, j in spans]
