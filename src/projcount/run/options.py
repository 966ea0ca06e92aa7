"""Everything that a caller can choose about a run, checked once."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from projcount.core.errors import InputError, quoted
from projcount.core.formula import checked_integer
from projcount.core.guarantee import DEFAULT_DELTA, DEFAULT_EPSILON, Guarantee, checked_number
from projcount.core.limits import MAX_JOBS
from projcount.core.result import Progress
from projcount.counting.registry import ESTIMATORS

METHODS = ("auto", *ESTIMATORS, "exact")
_MAX_SEED = 2**256


class Options(NamedTuple):
    """`projcount.count` documents them."""

    epsilon: float = DEFAULT_EPSILON
    delta: float = DEFAULT_DELTA
    interval: str = "linear"
    seed: int | None = None
    method: str = "sketch"
    simplify: bool = True
    lower_bound: int = 0
    solver: str = "cryptominisat"
    solver_command: str | None = None
    jobs: int | None = None
    executor: Any = None
    timeout: float | None = None
    exact_memory: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[Progress], object] | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """From those arguments of an entry point or a command that are options."""
        return cls(**{name: arguments[name] for name in cls._fields if name in arguments})

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee(self.epsilon, self.delta, self.interval)

    @property
    def main_method(self) -> str:
        """The method that answers unless an exact engine wins the race."""
        return "sketch" if self.method == "auto" else self.method

    def method_for(self, is_weighted: bool) -> str:
        return "importance" if is_weighted and self.main_method == "sketch" else self.main_method

    def check_for_weights(self) -> None:
        if self.method == "paper":
            raise InputError("the paper's method takes no weights; use 'importance' or 'exact'")
        if self.checkpoint is not None:
            raise InputError("a weighted count cannot be saved in a checkpoint")
        if self.lower_bound:
            raise InputError("a weighted count takes no lower bound")

    def seeded(self) -> Options:
        return self._replace(seed=draw_seed()) if self.seed is None else self

    def checked(self) -> Options:
        epsilon, delta, _ = Guarantee.checked(self.epsilon, self.delta, self.interval)
        if self.method not in METHODS:
            raise InputError(
                f"method must be one of {', '.join(METHODS)}, not {quoted(self.method)}"
            )
        if self.solver_command is not None:
            if not isinstance(self.solver_command, str):
                raise InputError("the solver command must be a string")
            if self.method != "paper":
                raise InputError("a solver command only counts, so it needs the method 'paper'")
        if self.method == "importance" and self.checkpoint is not None:
            raise InputError("the method 'importance' cannot be saved in a checkpoint")
        timeout = None if self.timeout is None else checked_number(self.timeout, "timeout")
        if timeout is not None and timeout <= 0:
            raise InputError(f"timeout must be above 0, not {timeout}")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("executor must be a concurrent.futures executor or a Dask client")
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be callable")
        return self._replace(
            epsilon=epsilon,
            delta=delta,
            timeout=timeout,
            simplify=bool(self.simplify),
            seed=_optional_integer(self.seed, "seed", 0, _MAX_SEED),
            lower_bound=_optional_integer(self.lower_bound, "the lower bound", 0, None) or 0,
            jobs=_optional_integer(self.jobs, "jobs", 1, MAX_JOBS),
            exact_memory=_optional_integer(
                self.exact_memory, "the exact engine's memory", 1, 2**40
            ),
            checkpoint=None if self.checkpoint is None else checked_path(self.checkpoint),
        )


def draw_seed() -> int:
    """Small enough to pass through JSON readers that only have doubles."""
    return int.from_bytes(os.urandom(6), "little")


def checked_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {type(path).__name__}")
    text = os.fsdecode(path)
    if not text or "\0" in text:
        raise InputError(f"{quoted(text)} is no file's path")
    return text


def _optional_integer(value: object, what: str, least: int, most: int | None) -> int | None:
    return None if value is None else checked_integer(value, what, least, most)
