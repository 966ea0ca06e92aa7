"""The harness: executes one build symbolically, and lists its inputs and outputs."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from projcount.core.errors import some_of
from projcount.programs.c.compiler.program import Build
from projcount.programs.c.harness.inputs import Inputs, Observed
from projcount.programs.c.harness.names import RETURN, OptionSpec, follow
from projcount.programs.c.harness.outputs import Outputs
from projcount.programs.c.harness.secret_use import SecretUse
from projcount.programs.c.harness.signature import Signature, carriers
from projcount.programs.c.harness.summary import Entry, name_with_range
from projcount.programs.c.harness.variables import Roots, Variables
from projcount.programs.c_types import BYTE, Field
from projcount.programs.executor import allocation
from projcount.programs.executor.executor import Executor, PathEndsError
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.objects import REGION_BITS, Object
from projcount.programs.llvm.ir.syntax import Operand
from projcount.programs.llvm.semantics.interpreter import Interpreter
from projcount.terms.channel import Channel
from projcount.terms.graph import Value
from projcount.terms.slicing import resize, sign_extend


class Run(NamedTuple):
    """The finished execution of one build."""

    executor: Executor
    inputs: Inputs
    outputs: Outputs
    secret_use: SecretUse
    observed: list[Field]


def execute(
    executor: Executor, build: Build, signature: Signature, roots: Roots, variables: Variables
) -> Run:
    interpreter = Interpreter(executor, build.linker, build.stand_ins)
    memory, body = interpreter.memory, build.entry.body
    globals_ = _named_globals(interpreter, build, signature, roots)
    inputs = Inputs(executor, memory, signature, roots.specs, globals_)
    variables.check_used(roots)
    observed = [spec for spec in roots.specs if spec.option == "observe"]
    result = Field(RETURN, signature.result or BYTE)
    returned = parts_of(result, observed)
    types = {v.name: v.type for v in (*signature.locals, *signature.parameters)}
    watched = [parts_of(Field(name, types[name]), observed) for name in roots.watched]
    name = f"the result of {signature.name}"
    receiver = allocation.allocate(executor, memory, name, result.type.size)
    is_in_memory = any(parameter.is_for_result for parameter in body.parameters)

    inputs.write()
    outputs, secret_use = Outputs(executor, memory, inputs), SecretUse(executor, inputs)
    with suppress(PathEndsError):
        # A constructor may compute from a secret global, or give it a value that must not stay.
        if interpreter.run_constructors():
            inputs.write()
        declared = _arguments(memory, signature, inputs, body.parameters[is_in_memory:])
        arguments = [receiver.base] * is_in_memory + declared
        secret_use.note_call()
        value = interpreter.run_entry(build.entry, arguments, bool(returned))
        if not is_in_memory:
            memory.put_field(receiver, result, resize(value, body.result.bits, result.bits))
        secret_use.note_return(receiver, interpreter.symbols.variables_in_use())
        inputs.check_displaced(partial(_used_variable_at, memory))
        locals_ = [
            Observed(_object_at(interpreter, address), part)
            for parts, address in zip(watched, interpreter.builtins.watched, strict=True)
            for part in parts
        ]
        outputs.collect([Observed(receiver, part) for part in returned], locals_)
    executor.checks.raise_reachable_fault()
    parts = [*returned, *(part for _, part in inputs.observed), *(p for ps in watched for p in ps)]
    return Run(executor, inputs, outputs, secret_use, parts)


def _named_globals(
    interpreter: Interpreter, build: Build, signature: Signature, roots: Roots
) -> Iterator[Observed]:
    for name, variable in roots.globals.items():
        whole, symbol = Field(name, variable.type), variable.symbol_in(build.linker)
        target = interpreter.symbols.object_of(symbol, whole.type.size)
        if not whole.type.size:
            raise signature.place.error(f"{name} has no size; add the file that defines it")
        if target.is_read_only and any(
            s.root == name and s.option != "observe" for s in roots.specs
        ):
            raise symbol.place.error(f"{name} is a constant that clang has put into the code")
        interpreter.memory.make_ready(target)
        yield Observed(target, whole)


def _arguments(
    memory: Memory, signature: Signature, inputs: Inputs, passed: list[Operand]
) -> list[Value]:
    """The values for `passed`, the function's parameters in the IR."""
    values: list[Value] = []
    parameters = signature.parameters
    carried = carriers(parameters, passed)
    for parameter, target, words in zip(parameters, inputs.parameters, carried, strict=True):
        for index, word in enumerate(words):
            if word.passing:
                values.append(target.base)
                continue
            size = min(word.type.stored_size, target.size - 8 * index)
            widen = sign_extend if Field("", parameter.type).signed else resize
            value = memory.value_at(target, 8 * index, size)
            if word.type.kind == "double" and size == 4:
                raise parameter.place.error("a float parameter in the old style is not supported")
            values.append(widen(value, 8 * size, word.type.bits))
    return values


def _used_variable_at(memory: Memory, address: int) -> str | None:
    target = memory.object_at(address)
    return target.name if target and not (target.function or target.prepare) else None


def _object_at(interpreter: Interpreter, address: Value) -> Object:
    assert isinstance(address, int)
    return interpreter.memory.objects[address >> REGION_BITS]


def parts_of(whole: Field, specs: list[OptionSpec]) -> list[Field]:
    parts = []
    for spec in (spec for spec in specs if spec.root == whole.name):
        part, rest = follow(whole, spec)
        if rest.steps:
            raise spec.error(f"{part.name} is a pointer; observe what it points to by its own name")
        parts.append(part)
    return parts


def entries_as_written(run: Run) -> list[Entry]:
    observed = [("observed", name_with_range(part), part.value_bits) for part in run.observed]
    # Last of all, since a constant table is seldom what the reader looks for.
    initial = sorted(run.secret_use.globals.items(), key=lambda entry: entry[0].is_read_only)
    return [
        *run.inputs.entries,
        *dict.fromkeys(observed),
        *(("fixed", name_with_range(whole), 8 * target.size) for target, whole in initial),
    ]


def idle_secrets(run: Run, function: str) -> Iterator[str]:
    """Warnings that the real secret may be another than the one that is named."""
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


def other_secrets(run: Run, channel: Channel) -> list[Entry]:
    """The results of nondet_ functions, uninitialised memory and padding."""
    given, origins, bits = set(run.inputs.secrets), run.executor.symbolic.origins, Counter[str]()
    for _, term, _ in channel.secrets or ():
        if term not in given:
            origin = origins[term]
            bits[origin.group.name if origin.group else origin.whole] += term.bits
    return [("secret", name, count) for name, count in bits.items()]
