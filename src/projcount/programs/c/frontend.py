"""From C files to a Channel: compile, set up the inputs, execute, and read the outputs."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from projcount.core.errors import InputError, some_of
from projcount.core.result import QuestionSummary
from projcount.formats.source import display_name
from projcount.programs.c.compiler.flags import sources_of
from projcount.programs.c.compiler.program import Program
from projcount.programs.c.harness.names import option_specs
from projcount.programs.c.harness.run import Run, entries_as_written, execute, other_secrets
from projcount.programs.c.harness.side_channel import side_channel_of
from projcount.programs.c.harness.signature import Signature
from projcount.programs.c.harness.summary import summary_of
from projcount.programs.c.harness.variables import Roots, Variables
from projcount.programs.executor.executor import Executor
from projcount.programs.llvm.ir.tokens import UnreadableError
from projcount.programs.llvm.semantics.points import IrPoint
from projcount.programs.place import Place
from projcount.programs.question import LeakQuestion
from projcount.terms.channel import Channel

_PYTHON_FRAMES = 12_000  # each C call takes about ten
_UNINITIALISED = (
    "as written, a branch or the result depends on memory that was not initialised, and the "
    "optimiser takes that to be whatever suits it; measure with -O0"
)


class Translation(NamedTuple):
    channel: Channel
    question: QuestionSummary
    warnings: list[str]
    is_conclusive: bool
    idle_secrets: list[str]  # warnings that the real secret may be another, which hides a leak
    uninitialised_inputs: list[str]  # the unwritten memory and padding that the count depends on
    observes_padding: bool
    is_plain: bool  # whether it uses nothing that an earlier release has misread
    headers: list[bytes]  # the content of the user's included files
    flags: list[list[str]]  # of each file, without paths
    entry: Place
    sources: dict[str, list[str]]  # the lines of the files with the function and the sites


class _AsWritten(NamedTuple):
    secrets: list[str]  # the secrets that the unoptimised build computes with
    leaking: set[Place]  # the lines that a secret reaches


def translate(
    texts: list[bytes],
    question: LeakQuestion,
    on_progress: Callable[[str], object] = lambda _: None,
) -> Translation:
    """`on_progress` is told now and then what it is busy with."""
    warnings: list[str] = []
    caveats: list[str] = []  # the warnings after which no gate is decided
    specs = option_specs(question)
    sees_outputs = bool(question.observe or not question.channels)
    on_progress("compiling")
    program = Program(sources_of(question, texts, warnings, caveats), question)
    signature = Signature(program.entry, program.entry_unit)
    lines_of = cache(program.lines_of)
    with _room_to_run(display_name(question.paths[0])):
        variables = Variables(program, signature)
        roots = variables.roots(specs)
        caveats += _allow_changes(program, roots)
        named = [variable.symbol for variable in roots.globals.values()]
        for build in program.builds(roots.watched, named):
            is_measured = build.is_optimised == program.is_optimised
            # Look for branches on uninitialised memory, with which the optimiser may do anything.
            channels = question.channels if is_measured else ("branches", *question.channels)
            aborts = bool(question.channels)
            start = IrPoint(build.entry, None)
            executor = Executor(
                start, question.unwind, build.is_optimised, channels, aborts, on_progress
            )
            try:
                run = execute(executor, build, signature, roots, variables)
            except InputError as error:
                if _UNINITIALISED in caveats:
                    raise InputError(f"{error} ({_UNINITIALISED})") from None
                raise error from None
            side = side_channel_of(executor.trace, lines_of)
            channel = run.outputs.channel(sees_outputs, side, is_measured)
            caveats += run.outputs.caveats
            warnings += [*executor.warnings, *run.outputs.warnings]
            if not build.is_optimised:
                entries = entries_as_written(run)
                if run.outputs.rests_on_uninitialised_memory and not is_measured:
                    caveats.append(_UNINITIALISED)
                idle_secrets = list(_idle_secrets(run, signature.name))
                warnings += run.secret_use.failed_assertions()
                if sees_outputs:
                    warnings += run.secret_use.unobserved_writes()
                written = _AsWritten(
                    [] if is_measured else run.secret_use.secrets_computed_with(),
                    {Place(site.file, site.line) for site in channel.sites or ()},
                )
                on_progress("optimising" if program.is_optimised else "collecting the outputs")
        if program.is_optimised and (lost := _deleted_by_the_optimiser(written, run, channel)):
            warnings.append(
                f"the optimiser has deleted {lost}, as nothing uses the outcome; in a harness, "
                "return it or store it in a volatile variable"
            )
        if executor.trace:
            caveats += executor.trace.caveats(executor.checks.is_plainly_unreachable)
    if executor.checks.is_refuted(channel.assumed):
        warnings.append("no input satisfies the assumptions")
    elif not (channel.outputs or question.observe or question.channels or caveats):
        warnings.append(f"{signature.name} returns a constant; --observe can name other outputs")
    files = [program.entry.place.file, *(site.file for site in channel.sites or ())]
    return Translation(
        channel,
        summary_of([*entries, *other_secrets(run, channel)]),
        list(dict.fromkeys(caveats + warnings)),
        not caveats,
        idle_secrets,
        run.outputs.uninitialised_inputs,
        run.outputs.has_padding,
        _is_plain(question, roots, signature) and not run.outputs.uninitialised_inputs,
        [header for unit in program.units for header in unit.headers],
        [unit.source.choices for unit in program.units],
        program.entry.place,
        {file: lines_of(file) for file in files},
    )


def _is_plain(question: LeakQuestion, roots: Roots, signature: Signature) -> bool:
    return not (
        question.channels
        or question.compile_commands
        or roots.globals
        or any(spec.steps or str(spec.value).startswith("hex ") for spec in roots.specs)
        or signature.has_indirect_array
    )


def _allow_changes(program: Program, roots: Roots) -> list[str]:
    """Takes `const` off the globals that options give a value. Returns the caveats of that."""
    changed = {spec.root for spec in roots.specs if spec.option != "observe"}
    symbols = [variable.symbol for name, variable in roots.globals.items() if name in changed]
    constants = [symbol for symbol in symbols if symbol.kind == "constant" and symbol.is_defined]
    return program.make_variable(constants) if constants else []


def _idle_secrets(run: Run, function: str) -> Iterator[str]:
    for name in run.secret_use.overwritten_secrets():
        yield (
            f"--secret {name} has no effect: {function} overwrites it before it reads any of it; "
            "measure the function that comes after the one that sets it"
        )
    if (
        run.inputs.secrets
        and not run.outputs.uninitialised_inputs
        and (names := run.secret_use.overlooked_globals())
    ):
        yield (
            f"{function} uses none of its secrets, but reads {some_of(names)} with the initial "
            "value; if the secret is there, name it with --secret"
        )


def _deleted_by_the_optimiser(written: _AsWritten, run: Run, channel: Channel) -> str | None:
    """Describes what is gone: all uses of a secret, or else every line that leaked as written."""
    if written.secrets and (lost := set(written.secrets).difference(run.secret_use.secrets_used())):
        return f"all that is done with {some_of(sorted(lost))}"
    if written.leaking and channel.sites == []:
        kept = {point.place for point in run.executor.points_reached}
        if kept.isdisjoint(written.leaking):
            return f"every line that leaks as written, such as {min(written.leaking)}"
    return None


@contextmanager
def _room_to_run(name: str) -> Iterator[None]:
    """Allows deep recursion, and pauses the garbage collector, as nearly all terms stay in use."""
    limit, collects = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(limit, _PYTHON_FRAMES))
    gc.disable()
    try:
        yield
    except RecursionError:
        cause = "the program's calls or expressions are nested too deeply"
        raise InputError(f"{name}: {cause}") from None
    except UnreadableError as error:
        raise InputError(f"{name}: {error} in a declaration is not supported") from None
    finally:
        sys.setrecursionlimit(limit)
        if collects:
            gc.enable()
