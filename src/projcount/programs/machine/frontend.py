"""From C, assembly and ELF files to a Channel: build, load, set up the inputs, and execute."""

from collections.abc import Callable, Iterator
from functools import cache, partial

from projcount.core.errors import quoted, some_of
from projcount.core.result import Code
from projcount.formats.source import display_name
from projcount.programs.c.compiler.program import Program
from projcount.programs.c.harness.names import option_specs
from projcount.programs.c.harness.run import entries_as_written, idle_secrets, other_secrets
from projcount.programs.c.harness.side_channel import side_channel_of
from projcount.programs.c.harness.summary import summary_of
from projcount.programs.executor.deferred import TooManyTermsError
from projcount.programs.executor.executor import Executor
from projcount.programs.machine.execution.interpreter import Interpreter
from projcount.programs.machine.execution.points import MachinePoint, Sources
from projcount.programs.machine.harness.declaration import (
    MeasuredFunction,
    declared_in,
    stand_ins_of,
)
from projcount.programs.machine.harness.global_variables import GlobalVariables
from projcount.programs.machine.harness.machine_run import execute
from projcount.programs.machine.toolchain.build import build
from projcount.programs.question import LeakQuestion
from projcount.programs.translation import Translation, room_to_run
from projcount.terms.channel import Channel

_MOST_NAMED = 3


def translate_machine_code(
    question: LeakQuestion,
    on_progress: Callable[[str], object] = lambda _: None,
    program: Program | None = None,
) -> Translation:
    """`program` has the C files as the front end for the IR has compiled them, if it has."""
    warnings: list[str] = []
    caveats: list[str] = []  # the warnings after which no gate is decided
    specs = option_specs(question)
    sees_outputs = bool(question.observe or not question.channels)
    on_progress("building the machine code")
    image, program, contents = build(question, warnings, caveats, program)
    sources = Sources(image)

    @cache
    def lines_of(file: str) -> list[str]:
        return (program and program.lines_of(file)) or sources.lines_of(file)

    def new_executor(start: MachinePoint) -> Executor:
        aborts = bool(question.channels)
        return Executor(start, question.unwind, False, question.channels, aborts, on_progress)

    with room_to_run(display_name(question.paths[0])):
        function = MeasuredFunction(sources, program, question)
        variables = GlobalVariables(sources, function, specs)
        stand_ins = stand_ins_of(sources, question, caveats)
        by_address = {at: other for addresses, other in stand_ins.values() for at in addresses}
        declared = partial(declared_in, program)
        interpreter = Interpreter(new_executor, sources, function.address, by_address, declared)
        executor = interpreter.executor
        try:
            run, secret_use = execute(interpreter, function, variables)
            side = side_channel_of(executor.trace, lines_of, MachinePoint.as_site)
            channel = run.outputs.channel(sees_outputs, side, is_measured=True)
            warnings += [*executor.warnings, *run.outputs.warnings, *secret_use.failed_assertions()]
            warnings += secret_use.unobserved_writes() if sees_outputs else []
        except TooManyTermsError:
            raise executor.too_long() from None
        caveats += function.caveats + variables.caveats + run.outputs.caveats
        if executor.trace:
            caveats += executor.trace.caveats(executor.checks.is_plainly_unreachable)
        idle = list(idle_secrets(run, function.name))
    for name in secret_use.unread():
        if name in variables.named and not any(s.option == "observe" for s in variables.specs):
            idle.append(f"--secret {name} has no effect: the machine code never reads it")
        elif question.channels and not question.observe and question.code == "machine":
            warnings.append(
                f"the machine code never reads {name}; if the optimiser has deleted its uses, "
                "return their outcome or store it in a volatile variable"
            )
    for name, (addresses, _) in stand_ins.items():
        is_ours = all(at in image.imports or image.locate(at).is_compiled_here for at in addresses)
        is_in_c = program and any(name in unit.module.symbols for unit in program.units)
        if not interpreter.is_replaced(addresses) and not (is_ours and is_in_c):
            caveats.append(
                f"--replace has no effect on {quoted(name)}: no call reaches such a symbol, and "
                "the compiler may have inlined it"
            )
    warnings += _on_uninterpreted(channel, executor)
    if executor.checks.is_refuted(channel.assumed):
        warnings.append("no input satisfies the assumptions")
    elif not (channel.outputs or question.observe or question.channels or caveats):
        warnings.append(f"{function.name} returns a constant; --observe can name other outputs")
    files = [function.place.file, *(site.file for site in channel.sites or () if site.line)]
    return Translation(
        channel,
        summary_of([*entries_as_written(run), *other_secrets(run, channel)]),
        Code("machine", image.target.name, tuple(sorted(interpreter.runtime))),
        list(dict.fromkeys(caveats + warnings)),
        not caveats,
        idle,
        run.outputs.uninitialised_inputs,
        contents,
        function.place,
        {file: lines_of(file) for file in files},
    )


def _on_uninterpreted(channel: Channel, executor: Executor) -> Iterator[str]:
    if applications := [executor.symbolic.applications[term] for term in channel.uninterpreted]:
        names = some_of(dict.fromkeys(one.name for one in applications), _MOST_NAMED)
        cause = (
            f"what is seen depends on operations whose results are not computed ({names}), so that "
            "part has only an upper bound"
        )
        yield str(applications[0].place.error(cause))
