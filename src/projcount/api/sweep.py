"""projcount.sweep: one question about a program, for many targets and levels of optimisation."""

from collections.abc import Iterable, Mapping
from typing import Any

from projcount.core.sweep import SweepResult
from projcount.programs.question import DEFAULT_UNWIND, Setting
from projcount.run.leak.arguments import Path
from projcount.run.options import Options
from projcount.run.sweep.questions import checked_questions
from projcount.run.sweep.sweeper import Sweeper

_OPTIONS = {*Options._fields} - {"checkpoint", "executor", "lower_bound", "progress"}


def sweep(
    path: Path | Iterable[Path],
    function: str = "main",
    *,
    target: str | Iterable[str] | None = None,
    optimize: int | str | Iterable[int | str] | None = None,
    channel: str | Iterable[str] = (),
    observe: str | Iterable[str] = (),
    secret: str | Iterable[str] = (),
    public: str | Iterable[str] = (),
    set: Mapping[str, Setting] | None = None,
    lengths: Mapping[str, int] | None = None,
    max_bits: float | None = None,
    min_bits: float | None = None,
    gate_only: bool = False,
    replace: Mapping[str, str] | None = None,
    unwind: int = DEFAULT_UNWIND,
    defines: str | Iterable[str] | Mapping[str, object] = (),
    include_dirs: Path | Iterable[Path] = (),
    compile_commands: Path | None = None,
    cflags: str | Iterable[str] = (),
    **options: Any,
) -> SweepResult:
    """Runs `leak` on the machine code of each build. The result's `passed` says if all pass.

    A build passes if `max_bits` and `min_bits` hold, or without them, if it is proven constant
    time. One that is refused, fails or runs out of time does not pass, and raises nothing. But an
    InputError that all builds have in common is raised.

    Args:
        target: one or several. By default all, or those that the compiled files can run on.
        optimize: one or several of 0, 1, 2, 3, "s" and "z". By default all, if there is a C file.
        channel: by default "addresses", unless `observe` is given. Without a side channel, the
            default gate is `max_bits=0`.
        options: those of `count` from `epsilon` on, but for `lower_bound`, `executor`, `checkpoint`
            and `progress`. `jobs` builds run at a time, and `timeout` is for all of them together.

    The other arguments are those of `leak`.
    """
    arguments = locals().copy()
    if unknown := options.keys() - _OPTIONS:
        raise TypeError(f"sweep() got an unexpected keyword argument {min(unknown)!r}")
    return Sweeper(checked_questions(arguments), Options(**options)).run()
