"""The harness: sets up memory and registers, executes the function, and reads its outputs."""

from contextlib import suppress
from functools import cached_property

from projcount.programs.c.harness.inputs import Inputs, Observed
from projcount.programs.c.harness.names import RETURN
from projcount.programs.c.harness.outputs import Outputs
from projcount.programs.c.harness.run import Run, parts_of
from projcount.programs.c.harness.secret_use import SecretUse
from projcount.programs.c_types import BYTE, Field
from projcount.programs.executor import allocation
from projcount.programs.executor.cells import joined
from projcount.programs.executor.executor import PathEndsError
from projcount.programs.executor.memory import put
from projcount.programs.executor.objects import Object
from projcount.programs.executor.symbolic_values import SECRET
from projcount.programs.machine.execution.interpreter import Interpreter
from projcount.programs.machine.execution.register_access import RegisterAccess
from projcount.programs.machine.harness.declaration import MeasuredFunction
from projcount.programs.machine.harness.global_variables import GlobalVariables
from projcount.terms.graph import Term
from projcount.terms.substitution import variables_in


class LoadedSecrets(SecretUse):
    """Operations are deferred here, so a secret counts as used once it is in a register."""

    @cached_property
    def _used(self) -> set[Term]:
        return self._executor.symbolic.read

    def unread(self) -> list[str]:
        """The variables and buffers with secrets that were neither loaded nor written."""
        written = (target.name for target, writes in self._written.items() if writes)
        unread = set(self._names(self._inputs.secrets)).difference(self.secrets_used(), written)
        return sorted(unread) if self._written else []


def execute(
    interpreter: Interpreter, function: MeasuredFunction, variables: GlobalVariables
) -> tuple[Run, LoadedSecrets]:
    executor, memory, specs = interpreter.executor, interpreter.memory, variables.specs
    inputs = Inputs(executor, memory, function, specs, variables.objects(executor, memory))
    result = Field(RETURN, function.result or BYTE)
    returned = parts_of(result, [spec for spec in specs if spec.option == "observe"])
    name = f"the result of {function.name}"
    receiver = allocation.allocate(executor, memory, name, result.type.size)

    inputs.write()
    outputs, secret_use = Outputs(executor, memory, inputs), LoadedSecrets(executor, inputs)
    with suppress(PathEndsError):
        # A constructor may compute from a secret global, or give it a value that must not stay.
        variables.copy_in(executor, memory)
        interpreter.start_up()
        variables.copy_out(executor, memory)
        inputs.write()
        variables.copy_in(executor, memory)
        memory.begin_measuring()
        access = _with_arguments(interpreter, function, inputs.parameters, receiver)
        try:
            interpreter.run_from_outside(function.address, access)
        finally:
            executor.symbolic.read.update(variables_in(memory.loaded, SECRET))
        if (passed := function.call.result) and not passed.is_indirect and receiver.size:
            put(executor.state, receiver, 0, access.taken(passed, receiver.size), receiver.size)
        used = variables.in_use(executor, memory)
        variables.check_unambiguous(used)
        variables.copy_out(executor, memory)
        secret_use.note_return(receiver, variables.unnamed(executor, memory, used))
        inputs.check_displaced(
            lambda at: next((s.name for s in used if 0 <= at - s.address <= s.size), None)
        )
        memory.stack.ended = 1  # so an output that may point into it needs no search of it
        outputs.collect([Observed(receiver, part) for part in returned], [])
    executor.checks.raise_reachable_fault()
    interpreter.check_code_unchanged()
    parts = [*returned, *(part for _, part in inputs.observed)]
    return Run(executor, inputs, outputs, secret_use, parts), secret_use


def _with_arguments(
    interpreter: Interpreter, function: MeasuredFunction, parameters: list[Object], receiver: Object
) -> RegisterAccess:
    call, memory = function.call, interpreter.memory
    access = interpreter.new_registers(call.stack_bytes)
    if call.result and call.result.is_indirect:
        access.give(call.result.pieces, receiver.base)
    for passed, parameter in zip(call.arguments, parameters, strict=True):
        if passed.is_indirect:
            access.give(passed.pieces, parameter.base)
        elif passed.pieces:
            access.give(passed.pieces, joined(memory.pieces_at(parameter, 0, parameter.size)))
    return access
