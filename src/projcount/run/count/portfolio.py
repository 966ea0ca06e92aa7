"""The portfolio of exact engines that race an estimator, time-sliced over some cores."""

from __future__ import annotations

from collections.abc import Callable

from projcount.core.cnf import Cnf, Count
from projcount.core.errors import SolverError
from projcount.run.count.racers import Racer, engine_racer, exact_mebibytes
from projcount.run.monitor import Monitor
from projcount.run.options import Options
from projcount.run.state import Racing
from projcount.solvers.exact import EXACT_ENGINES, GANAK, ExactEngine

_FIRST_TURN_SECONDS = 7.0  # the length of the first engine's turns
_TURN_SECONDS = 1.5
_YOUNG_SECONDS = 1.5  # tididi has budgets of wall-clock time, so a restart beats an early pause


class Portfolio:
    """Its counts are those of the whole formula, with the multiplier."""

    def __init__(
        self, original: Cnf | None, is_weighted: bool, options: Options, monitor: Monitor
    ) -> None:
        """Without `original`, nothing races until the formula is simplified."""
        self.is_weighted = is_weighted
        self.is_projected = original is None or len(original.scope) < original.variables
        self.engines = [
            e for e in EXACT_ENGINES if e.is_installed and (e is GANAK or not is_weighted)
        ]
        self._original, self._options, self._monitor = original, options, monitor
        self._simplified: Cnf | None = None
        self.racers = self._racers_on_the_original()

    @property
    def seconds(self) -> float:
        """The total time for which the current racers have run."""
        return sum(racer.seconds for racer in self.racers)

    def take_simplified(self, cnf: Cnf, is_easy: Callable[[], bool]) -> None:
        """Gives the engines this formula in place of the original.

        The first engine counts an unprojected formula better as it was given, so it keeps that
        one, unless the simplified formula is easy.
        """
        self._simplified = cnf
        kept = [r for r in self.racers if not (r.is_out or self.is_projected or is_easy())]
        if kept and not self.is_weighted and kept[0].seconds < _YOUNG_SECONDS:
            kept = self._racers_on_the_original()
        for racer in set(self.racers).difference(kept):
            racer.close()
        self.racers = kept + [self._racer(engine, cnf) for engine in self.engines[len(kept) :]]

    def run_on(self, cores: int) -> Count | None:
        """Lets that many racers run, pauses the others, and returns a count if one has it."""
        racers = [racer for racer in self.racers if not racer.is_out]

        def turns_taken(racer: Racer[Count]) -> float:
            return racer.seconds // (_FIRST_TURN_SECONDS if racer is racers[0] else _TURN_SECONDS)

        chosen = sorted(racers, key=turns_taken)[:cores]
        self._monitor.record(Racing(tuple(racer.name for racer in chosen)))
        for racer in racers:
            try:
                racer.let_run(racer in chosen)
                if (count := racer.wait(0)) is not None:
                    self._check(count, racer)
                    return count
            except SolverError as error:
                racer.close()
                self._monitor.warn(f"{error}. The count goes on without it.")
        return None

    def close(self) -> None:
        for racer in self.racers:
            racer.close()

    def _racer(self, engine: ExactEngine, cnf: Cnf) -> Racer[Count]:
        mebibytes = max(1, exact_mebibytes(self._options) // len(self.engines))
        return engine_racer(engine, cnf, mebibytes)

    def _racers_on_the_original(self) -> list[Racer[Count]]:
        cnf = self._original
        return [self._racer(engine, cnf) for engine in self.engines[:1]] if cnf else []

    def _check(self, count: Count, racer: Racer[Count]) -> None:
        """An engine that counts the original formula can be tested against its simplification."""
        cnf = self._simplified
        if cnf and cnf.multiplier and isinstance(count, int):
            rest, remainder = divmod(count, cnf.multiplier)
            if remainder or not 0 <= rest <= 1 << len(cnf.scope):
                cause = "no multiple of the factor" if remainder else "outside the range"
                raise SolverError(
                    f"the count of {racer.name} is wrong, as it is {cause} that simplification "
                    "found"
                )
