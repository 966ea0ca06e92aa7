"""From C files to a Channel: compile, set up the inputs, execute, and read the outputs."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from projcount.core.errors import InputError, some_of
from projcount.core.result import Code
from projcount.formats.source import display_name
from projcount.programs.c.compiler.flags import sources_of
from projcount.programs.c.compiler.program import Program
from projcount.programs.c.harness.names import OptionSpec, option_specs
from projcount.programs.c.harness.run import (
    Run,
    entries_as_written,
    execute,
    idle_secrets,
    other_secrets,
)
from projcount.programs.c.harness.side_channel import side_channel_of
from projcount.programs.c.harness.signature import Signature
from projcount.programs.c.harness.summary import summary_of
from projcount.programs.c.harness.variables import Roots, Variables
from projcount.programs.executor.executor import Executor
from projcount.programs.llvm.ir.tokens import UnreadableError
from projcount.programs.llvm.semantics.points import IrPoint
from projcount.programs.place import BeyondTheIrError, Place
from projcount.programs.question import LeakQuestion
from projcount.programs.targets import DEFAULT_TARGET
from projcount.programs.translation import Translation, room_to_run
from projcount.terms.channel import Channel

_UNINITIALISED = (
    "as written, a branch or the result depends on memory that was not initialised, and the "
    "optimiser takes that to be whatever suits it; measure with -O0"
)


class _AsWritten(NamedTuple):
    secrets: list[str]  # the secrets that the unoptimised build computes with
    leaking: set[Place]  # the lines that a secret reaches


class IrFrontEnd:
    """Compiles the files when it is made. `on_progress` is told what it is busy with."""

    def __init__(
        self,
        texts: list[bytes],
        question: LeakQuestion,
        on_progress: Callable[[str], object] = lambda _: None,
    ) -> None:
        self._question, self._on_progress = question, on_progress
        self._warnings: list[str] = []
        self._caveats: list[str] = []  # the warnings after which no gate is decided
        self._specs = option_specs(question)
        on_progress("compiling")
        self.program = Program(sources_of(question, texts, self._warnings, self._caveats), question)

    def translate(self) -> Translation:
        question = self._question
        try:
            return _translated(
                self.program,
                question,
                self._specs,
                self._warnings,
                self._caveats,
                self._on_progress,
            )
        except UnreadableError as error:
            name = display_name(question.paths[0])
            raise BeyondTheIrError(f"{name}: {error} in a declaration is not supported") from None


def _translated(
    program: Program,
    question: LeakQuestion,
    specs: list[OptionSpec],
    warnings: list[str],
    caveats: list[str],
    on_progress: Callable[[str], object],
) -> Translation:
    sees_outputs = bool(question.observe or not question.channels)
    signature = Signature(program.entry, program.entry_unit)
    lines_of = cache(program.lines_of)
    with room_to_run(display_name(question.paths[0])):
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
                idle = list(idle_secrets(run, signature.name))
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
        Code("ir", DEFAULT_TARGET.name),
        list(dict.fromkeys(caveats + warnings)),
        not caveats,
        idle,
        run.outputs.uninitialised_inputs,
        [header for unit in program.units for header in unit.headers],
        program.entry.place,
        {file: lines_of(file) for file in files},
        None,
        run.outputs.has_padding,
        _is_plain(question, roots, signature) and not run.outputs.uninitialised_inputs,
        [unit.source.choices for unit in program.units],
        executor.secret_selection,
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


def _deleted_by_the_optimiser(written: _AsWritten, run: Run, channel: Channel) -> str | None:
    """Describes what is gone: all uses of a secret, or else every line that leaked as written."""
    if written.secrets and (lost := set(written.secrets).difference(run.secret_use.secrets_used())):
        return f"all that is done with {some_of(sorted(lost))}"
    if written.leaking and channel.sites == []:
        kept = {point.place for point in run.executor.points_reached}
        if kept.isdisjoint(written.leaking):
            return f"every line that leaks as written, such as {min(written.leaking)}"
    return None
