"""Checks for undefined behaviour that clang's lowering hides: poison, shift counts, subscripts."""

from collections.abc import Iterator, Sequence
from functools import partial

from projcount.programs.executor.code import Step
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.llvm.ir.syntax import Instruction, Operand
from projcount.programs.llvm.semantics.registers import RegisterLayout
from projcount.programs.llvm.semantics.value_instructions import SHIFTS, check_shift, strides
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import negate
from projcount.terms.slicing import extract, sign_extend


def checks_before(
    layout: RegisterLayout, instruction: Instruction, passed_on: Sequence[Operand] = ()
) -> Iterator[Step]:
    """`passed_on` are the values that a jump gives to phis."""
    lines = layout.function.module.unsupported_lines
    if lines and (cause := lines.get(layout.point(instruction).place)):
        yield layout.refusal(instruction, cause)
    if layout.executor.is_optimised:
        return  # poison is then a value that is not used
    operands = (*instruction.operands, *passed_on)
    if any(operand.kind == "poison" and operand.type.kind == "int" for operand in operands):
        cause = "a division by zero, or a shift or a conversion out of range, is reachable"
        yield layout.refusal(instruction, cause)
    if instruction.op in SHIFTS and instruction.type.kind == "int":
        # clang cuts a wide count to the width of the value, under this name.
        cut = layout.definition(instruction.operands[1])
        if cut and cut.op == "trunc" and (cut.result or "").startswith("sh_prom"):
            widths = {"count_bits": cut.operands[0].type.bits, "bits": instruction.type.bits}
            check = partial(check_shift, layout.executor, **widths)
            yield layout.step(instruction, check, cut.operands)
    if instruction.op == "getelementptr" and (instruction.result or "").startswith("arrayidx"):
        for position, bits, stride in strides(instruction)[1]:
            index = instruction.operands[position]
            definition = layout.definition(index)
            is_widened = definition and definition.op in ("sext", "zext")
            if stride > 1 and bits == ADDRESS_BITS and not is_widened:
                check = partial(_check_subscript, layout.executor, stride)
                yield layout.step(instruction, check, [index])


def _check_subscript(executor: Executor, stride: int, index: Value) -> None:
    """The address of p[1L << 62] wraps back into the object."""
    bits = ADDRESS_BITS - stride.bit_length()
    fits = equal(index, sign_extend(extract(index, 0, bits), bits, ADDRESS_BITS), ADDRESS_BITS)
    executor.forbid(negate(fits), "an out-of-bounds subscript is reachable")
