"""What a sweep hands back: a verdict for each build of a program."""

from dataclasses import dataclass

from projcount.core.result import LeakResult


@dataclass(frozen=True)
class SweepBuild:
    """A program's machine code for one target and level. `optimize` is None without a C file.

    `verdict` is "holds", "violated" or "undecided" as for a gate; or "refused", "failed", "timeout"
    or "interrupted". `error` says why the analysis did not finish. `result` is then None, except
    that after a timeout it may have bounds.
    """

    target: str
    optimize: str | None
    verdict: str
    result: LeakResult | None = None
    error: str | None = None

    @property
    def passed(self) -> bool:
        return self.verdict == "holds"


@dataclass(frozen=True)
class SweepResult:
    """The builds, by target and then by level. `gate` says in words what each must show."""

    builds: tuple[SweepBuild, ...]
    gate: str
    channels: tuple[str, ...]
    seed: int
    seconds: float

    @property
    def passed(self) -> bool:
        return bool(self.builds) and all(build.passed for build in self.builds)

    def __bool__(self) -> bool:
        """So that `assert sweep(...)` cannot pass by accident."""
        return self.passed
