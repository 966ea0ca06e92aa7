"""From C files to a Channel: compile, set up the inputs, execute, and read the outputs."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import NamedTuple

from projcount.errors import InputError
from projcount.formats.source import display_name
from projcount.leakage.c.flags import sources_of
from projcount.leakage.c.inputs import Inputs, Observed
from projcount.leakage.c.names import RETURN, Wish, follow, roots_of, wishes_of
from projcount.leakage.c.outputs import Outputs
from projcount.leakage.c.program import Build, Program
from projcount.leakage.c.side_channel import side_channel_of
from projcount.leakage.c.signature import Signature
from projcount.leakage.channel import Channel
from projcount.leakage.executor import allocation
from projcount.leakage.executor.calls import Executor
from projcount.leakage.executor.machine import Machine, PathEndsError
from projcount.leakage.executor.objects import REGION_BITS, Object
from projcount.leakage.llvm.ctype import BYTE, Field
from projcount.leakage.llvm.debug import Place
from projcount.leakage.llvm.tokens import UnreadableError
from projcount.leakage.request import Request
from projcount.leakage.terms.wiring import resize

_PYTHON_FRAMES = 12_000  # each C call takes about ten


class Translation(NamedTuple):
    channel: Channel
    warnings: list[str]
    is_conclusive: bool
    observes_padding: bool
    headers: list[bytes]  # the content of the user's included files
    flags: list[list[str]]  # of each file, without paths
    entry: Place
    sources: dict[str, list[str]]  # the lines of the files with the function and the sites


def translate(texts: list[bytes], request: Request) -> Translation:
    warnings: list[str] = []
    doubts: list[str] = []  # the warnings after which no gate is decided
    wishes = wishes_of(request)
    program = Program(sources_of(request, texts, warnings, doubts), request)
    signature = Signature(program.entry, program.entry_unit)
    lines_of = cache(program.lines_of)
    with _room_to_run(display_name(request.paths[0])):
        roots = roots_of(wishes, signature, program.entry, program.linker)
        changed = {wish.root for wish in wishes if wish.option != "observe"}
        if any(s.kind == "constant" for name, s in roots.globals.items() if name in changed):
            program.make_constants_variable()
        for build in program.builds(roots.watched, list(roots.globals.values())):
            channels = request.channels if build.is_optimised == program.is_optimised else ()
            machine = Machine(build.entry, request.unwind, build.is_optimised, channels)
            outputs = _execute(machine, build, signature, wishes)
            side = side_channel_of(machine.trace, lines_of)
            channel = outputs.channel(bool(request.observe or not request.channels), side)
            doubts += outputs.doubts
            warnings += [*machine.warnings, *outputs.warnings]
            if outputs.rests_on_unset_memory and program.is_optimised and not build.is_optimised:
                doubts.append(
                    "as written, the result depends on memory that was not initialised, and the "
                    "optimiser takes that to be whatever suits it; measure with -O0"
                )
    if machine.trace:
        doubts += machine.trace.doubts
        warnings += machine.trace.warnings
    if machine.checks.is_refuted(channel.assumed):
        warnings.append("no input satisfies the assumptions")
    elif not (channel.outputs or request.observe or request.channels or doubts):
        warnings.append(f"{signature.name} returns a constant; --observe can name other outputs")
    files = [program.entry.place.file, *(site.file for site in channel.sites or ())]
    return Translation(
        channel,
        list(dict.fromkeys(doubts + warnings)),
        not doubts,
        outputs.has_padding,
        [header for unit in program.units for header in unit.headers],
        [unit.source.choices for unit in program.units],
        program.entry.place,
        {file: lines_of(file) for file in files},
    )


def _execute(machine: Machine, build: Build, signature: Signature, wishes: list[Wish]) -> Outputs:
    executor = Executor(machine, build.linker, build.stand_ins)
    memory, body = executor.memory, build.entry.body
    roots = roots_of(wishes, signature, build.entry, build.linker)  # each build has its own symbols
    inputs = Inputs(executor, signature, wishes, roots)
    observed = [wish for wish in wishes if wish.option == "observe"]
    returned = [wish for wish in observed if wish.root == RETURN]
    result = Field(f"the result of {signature.name}", signature.result or BYTE)
    receiver = allocation.allocate(machine, memory, result.name, result.type.size)
    is_in_memory = any(parameter.is_for_result for parameter in body.parameters)

    inputs.write()
    outputs = Outputs(executor, inputs)
    with suppress(PathEndsError):
        # A constructor may compute from a secret global, or give it a value that must not stay.
        if executor.run_constructors():
            inputs.write()
        arguments = [receiver.base] * is_in_memory + inputs.arguments(
            body.parameters[is_in_memory:]
        )
        value = executor.run_entry(build.entry, arguments, bool(returned))
        if not is_in_memory:
            memory.put_field(receiver, result, resize(value, body.result.bits, result.bits))
        variables = {v.name: v for v in (*signature.locals, *signature.parameters)}
        locals_ = []
        for name, address in zip(roots.watched, executor.builtins.watched, strict=True):
            assert isinstance(address, int)
            whole = Field(name, variables[name].type)
            target = memory.objects[address >> REGION_BITS]
            locals_ += _parts(target, whole, [wish for wish in observed if wish.root == name])
        outputs.collect(_parts(receiver, result, returned), locals_)
    machine.checks.raise_reachable_fault()
    return outputs


def _parts(target: Object, whole: Field, wishes: list[Wish]) -> list[Observed]:
    parts = []
    for wish in wishes:
        part, rest = follow(whole, wish)
        if rest.steps:
            raise wish.error(f"{part.name} is a pointer; observe what it points to by its own name")
        parts.append(Observed(target, part))
    return parts


@contextmanager
def _room_to_run(name: str) -> Iterator[None]:
    """Nearly all terms stay in use, so collecting garbage among them would only take time."""
    limit, collects = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(limit, _PYTHON_FRAMES))
    gc.disable()
    try:
        yield
    except RecursionError:
        raise InputError(
            f"{name}: the program's calls or expressions are nested too deeply"
        ) from None
    except UnreadableError as error:
        raise InputError(f"{name}: {error} in a declaration is not supported") from None
    finally:
        sys.setrecursionlimit(limit)
        if collects:
            gc.enable()
