"""projcount.leak: a program's min-entropy leakage, and constant-time checks."""

from collections.abc import Iterable, Mapping
from typing import Any

from projcount.core.errors import CountTimeoutError
from projcount.core.result import LeakResult
from projcount.programs.question import DEFAULT_UNWIND, Setting
from projcount.run.driver import run
from projcount.run.leak.arguments import Path, checked_question
from projcount.run.leak.goal import LeakGoal
from projcount.run.leak.page import page_kept_true, page_writer
from projcount.run.options import Options


def leak(
    path: Path | Iterable[Path],
    function: str = "main",
    *,
    observe: str | Iterable[str] = (),
    set: Mapping[str, Setting] | None = None,
    lengths: Mapping[str, int] | None = None,
    secret: str | Iterable[str] = (),
    public: str | Iterable[str] = (),
    channel: str | Iterable[str] = (),
    replace: Mapping[str, str] | None = None,
    unwind: int = DEFAULT_UNWIND,
    defines: str | Iterable[str] | Mapping[str, object] = (),
    include_dirs: Path | Iterable[Path] = (),
    optimize: int | str | None = None,
    compile_commands: Path | None = None,
    cflags: str | Iterable[str] = (),
    target: str | None = None,
    code: str | None = None,
    max_bits: float | None = None,
    min_bits: float | None = None,
    gate_only: bool = False,
    emit_cnf: Path | None = None,
    html: Path | None = None,
    lenient: bool = False,
    **options: Any,
) -> LeakResult:
    """Counts a program's distinct outputs. `bits`, their log2, is its min-entropy leakage.

    Args:
        path: one or more files of C, assembly or machine code in ELF; or the output of
            `cbmc --dimacs`; or an SMT-LIB 2 file.
        function: the function to measure. Its parameters are secret.
        observe: the outputs, by name. In C the default is the return value, or with a side
            channel nothing.
        set: values for the parameters, fields and globals that are fixed.
        lengths: the number of elements behind pointers.
        secret: globals, fields and observed buffers that hold a secret at the start.
        public: inputs that the attacker chooses. The count is the largest over their values.
        channel: side channels to observe: "branches", "cache-lines", "addresses", "divisions" or
            "steps". The result's `sites` has the lines that leak.
        replace: for each of these functions, the one to call in its place.
        unwind: the most iterations of a loop that has no constant bound.
        defines: macros, as "NAME" or "NAME=VALUE", or as a mapping.
        include_dirs: where to look for included files.
        optimize: 0, 1, 2, 3, "s" or "z". The default is that of the flags, or else 0.
        compile_commands: a compile_commands.json, or its folder, with the files' flags.
        cflags: the compiler's flags for every file, split as by a shell.
        target: measure the machine code for this target, such as "aarch64" or "cortex-m0".
        code: "ir" or "machine". By default C is measured in its LLVM IR, and then in the machine
            code if the IR shows no leak in a side channel, or cannot be read.
        max_bits, min_bits: limits on the leak. The result's `gates` has the verdicts.
        gate_only: stop as soon as the range decides them, perhaps without a count.
        emit_cnf: a file to which to write the formula with its scope.
        html: a file to which to write the report as a page, also if time runs out.
        lenient: read a DIMACS file that contradicts its own header.
        options: those of `count`, from `epsilon` on.
    """
    arguments = locals().copy()
    if unknown := options.keys() - Options._fields:
        raise TypeError(f"leak() got an unexpected keyword argument {min(unknown)!r}")
    with page_kept_true(html):
        question = checked_question(arguments)
        goal = LeakGoal(question)
        write_page = page_writer(html, question)
        try:
            result = run(goal.load, Options(**options), goal)
        except CountTimeoutError as timeout:
            write_page(timeout.result)
            raise
        write_page(result)
    assert isinstance(result, LeakResult)
    return result
