"""mem2reg (without SSA) and jump threading, so that a function keeps more values constant."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from projcount.programs.llvm.ir.debug import DebugInfo
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.ir.syntax import BIT, VOID, Instruction, Operand, Type, names_in

Blocks = dict[str, list[Instruction]]
_RESULT = "retval"  # clang's name for it
_HAS_RESULT = "retval is set"


def preprocessed(function: Symbol, keeps_jumps: bool) -> Blocks:
    """Adds these operations, whose results may be assigned more than once.

    get, set        read and write a local whose address is never taken
    uninitialised   gives it a fresh symbolic value; `detail` is its declaration, if this is one
    returned        checks that there is a value to return
    """
    body, debug = function.body, function.module.debug
    variables = _plain_variables(body.blocks)
    blocks = {
        label: [new for old in block for new in _in_registers(old, variables, debug)]
        for label, block in body.blocks.items()
    }
    if not keeps_jumps:
        _shorten_conditions(blocks)
    for block in blocks.values():
        _allow_tested_zeros(block)
    return blocks


def _plain_variables(blocks: Blocks) -> dict[str, Type]:
    variables = {
        instruction.result or "": instruction.detail
        for instruction in next(iter(blocks.values()))
        if instruction.op == "alloca"
        and not instruction.operands
        and instruction.detail.kind not in ("array", "struct")
    }
    for block in blocks.values():
        for instruction in block:
            op, operands = instruction.op, instruction.operands
            if op == "unknown":
                continue  # no path goes on from it
            for position, operand in enumerate(operands):
                if operand.kind == "local" and operand.data in variables:
                    accessed = instruction.type if op == "load" else operands[0].type
                    is_access = op == "load" or (op == "store" and position == 1)
                    if op != "declare" and not (is_access and accessed == variables[operand.data]):
                        del variables[operand.data]
    return variables


def _in_registers(
    instruction: Instruction, variables: dict[str, Type], debug: DebugInfo
) -> list[Instruction]:
    op, operands = instruction.op, instruction.operands

    def flag(value: int) -> Instruction:
        return Instruction("set", BIT, [Operand(BIT, "number", value)], result=_HAS_RESULT)

    if op == "alloca" and instruction.result in variables:
        if instruction.result == _RESULT:
            nothing = [Operand(instruction.detail, "number", 0)]
            return [Instruction("set", instruction.detail, nothing, result=_RESULT), flag(0)]
        return [Instruction("uninitialised", instruction.detail, result=instruction.result)]
    if op not in ("load", "store", "declare") or operands[-1].kind != "local":
        return [instruction]
    name = operands[-1].data
    if name not in variables:
        return [instruction]
    type_ = variables[name]
    if op == "declare":
        variable = debug.variable(instruction.detail)
        if variable is None or variable.position:
            return []  # it is declared after it has got its first value
        return [replace(instruction, op="uninitialised", type=type_, operands=[], result=name)]
    if op == "store":
        new = replace(instruction, op="set", type=type_, operands=operands[:1], result=name)
        return [new, flag(1)] if name == _RESULT else [new]
    new = replace(instruction, op="get")
    if name == _RESULT:
        return [Instruction("returned", VOID, [Operand(BIT, "local", _HAS_RESULT)]), new]
    return [new]


def _shorten_conditions(blocks: Blocks) -> None:
    """In `while (n && *p++)`, a path on which n is 0 leaves at once. Merged with the others first,
    it would make p depend on n.
    """
    uses = Counter(
        name for block in blocks.values() for i in block for name in names_in(i.operands)
    )
    for label, block in blocks.items():
        if len(block) != 2 or (block[0].op, block[1].op) != ("phi", "br"):
            continue
        phi, branch = block
        is_only_tested = uses[phi.result or ""] == 1 and names_in(branch.operands) == [phi.result]
        if not is_only_tested or any(blocks[target][0].op == "phi" for target in branch.labels):
            continue
        rest = Instruction("phi", BIT, result=phi.result)
        for operand, source in zip(phi.operands, phi.labels, strict=True):
            jump = blocks[source][-1]
            if operand.kind == "number" and jump.op == "br":
                target = branch.labels[1 - operand.data]
                labels = [target if old == label else old for old in jump.labels]
                blocks[source][-1] = replace(jump, labels=labels)
            else:
                rest.operands.append(operand)
                rest.labels.append(source)
        block[0] = rest


def _allow_tested_zeros(block: list[Instruction]) -> None:
    """For ffs(x), clang counts the zeros as if x could not be 0, and then tests whether it is."""
    tested = [
        i.operands[0] for i in block if i.op == "icmp" and (i.result or "").startswith("iszero")
    ]
    for index, call in enumerate(block) if tested else ():
        if call.op == "call" and str(call.operands[-1].data).startswith(("llvm.cttz", "llvm.ctlz")):
            value, _, callee = call.operands
            if value in tested:
                block[index] = replace(call, operands=[value, Operand(BIT, "number", 0), callee])
