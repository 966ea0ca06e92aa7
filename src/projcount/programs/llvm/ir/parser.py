"""Parses a function's body. An instruction that it does not know becomes `unknown`."""

import re
from collections.abc import Callable

from projcount.programs.llvm.ir import syntax
from projcount.programs.llvm.ir.operands import BINARY, CASTS, argument, operation, typed, value
from projcount.programs.llvm.ir.syntax import BIT, POINTER, VOID, Body, Instruction, Operand, Type
from projcount.programs.llvm.ir.tokens import NAME, Tokens, UnreadableError, name_in, unescaped

_LABEL = re.compile(rf"({NAME}):")
_DECLARATION = re.compile(rf"    #dbg_declare\(ptr (%{NAME}), (!\d+), !DIExpression\(\), (!\d+)\)")
_ATTACHED = re.compile(r", !(dbg|llvm\.loop) (!\d+)")
_CONTINUATION = re.compile(r"\n(?:    (?=i\d)|  (?=\])| +(?=to label))")


def read_body(text: str, named_type: Callable[[str], Type]) -> Body:
    head, *lines = _CONTINUATION.sub(" ", text).split("\n")
    tokens = Tokens(head, named_type)
    tokens.words_before_type()
    result = tokens.type()
    tokens.take()
    tokens.expect("(")
    listed = tokens.listed(lambda: None if tokens.skip("...") else argument(tokens), ")")
    parameters = [parameter for parameter in listed if parameter]
    blocks: dict[str, list[Instruction]] = {}
    # An entry block without a label has the first free number.
    label = str(sum(parameter.data.isdigit() for parameter in parameters))
    for line in lines:
        if found := _LABEL.match(line):
            label = name_in(found[1])
        elif found := _DECLARATION.match(line):
            address = Operand(POINTER, "local", name_in(found[1]))
            declare = Instruction("declare", VOID, [address], found[2], location=found[3])
            blocks.setdefault(label, []).append(declare)
        elif line.startswith("  ") and not line.startswith("    #dbg_"):
            blocks.setdefault(label, []).append(_instruction(line, Tokens(line, named_type)))
    return Body(result, parameters, None in listed, blocks)


def _instruction(line: str, tokens: Tokens) -> Instruction:
    result = None
    if tokens.next[0] == "%":
        result = name_in(tokens.take())
        tokens.take()
    op = tokens.take()
    if op in ("tail", "musttail", "notail"):
        op = tokens.take()
    try:
        if op in BINARY or op in CASTS or op == "getelementptr":
            instruction = operation(op, tokens)
        elif op in _READERS:
            flags = tokens.words_before_type() if op in _FLAGGED else []
            instruction = _READERS[op](op, flags, tokens)
        else:
            what = "inline assembly (asm goto)" if op == "callbr" else f"the instruction {op}"
            instruction = Instruction("unknown", detail=what)
    except UnreadableError as error:
        instruction = Instruction("unknown", detail=f"the instruction {op} with {error}")
    instruction.result = result
    attached = dict(_ATTACHED.findall(line))
    instruction.location, instruction.loop = attached.get("dbg"), attached.get("llvm.loop")
    return instruction


def _operands(tokens: Tokens, count: int) -> list[Operand]:
    operands = []
    for _ in range(count):
        operands.append(typed(tokens))
        tokens.skip(",")
    return operands


def _label(tokens: Tokens) -> str:
    tokens.skip(",")
    tokens.expect("label")
    return name_in(tokens.take())


def _alloca(op: str, _: list[str], tokens: Tokens) -> Instruction:
    """`detail` is the element's type, and the operand is their number if it is not 1."""
    element = tokens.type()
    has_count = tokens.skip(",") and tokens.next != "align"
    return Instruction(op, POINTER, _operands(tokens, has_count), element)


def _load(op: str, _: list[str], tokens: Tokens) -> Instruction:
    type_ = tokens.type()
    tokens.expect(",")
    return Instruction(op, type_, [typed(tokens)])


def _plain(op: str, flags: list[str], tokens: Tokens) -> Instruction:
    """An instruction that only lists operands. `detail` is the flags, such as atomicrmw's `add`."""
    count, result_of = _PLAIN[op]
    operands = _operands(tokens, count)
    return Instruction(op, result_of([operand.type for operand in operands]), operands, flags)


def _comparison(op: str, flags: list[str], tokens: Tokens) -> Instruction:
    [left] = _operands(tokens, 1)
    result = syntax.vector(BIT, left.type.length) if left.type.length else BIT
    return Instruction(op, result, [left, value(tokens, left.type)], flags[-1])


def _member(op: str, _: list[str], tokens: Tokens) -> Instruction:
    """extractvalue and insertvalue. `detail` is the member's first bit."""
    operands = _operands(tokens, 1 if op == "extractvalue" else 2)
    first_bit, member = 0, operands[0].type
    while tokens.next.isdigit():
        offset, member = member.part(int(tokens.take()))
        first_bit += offset
        tokens.skip(",")
    result = member if op == "extractvalue" else operands[0].type
    return Instruction(op, result, operands, first_bit)


def _phi(op: str, _: list[str], tokens: Tokens) -> Instruction:
    phi = Instruction(op, tokens.type())
    while tokens.skip("["):
        phi.operands.append(value(tokens, phi.type))
        tokens.expect(",")
        phi.labels.append(name_in(tokens.take()))
        tokens.expect("]")
        tokens.skip(",")
    return phi


def _call(op: str, _: list[str], tokens: Tokens) -> Instruction:
    """The callee is the last operand. Assembly has none, and its text and constraints as detail."""
    result = tokens.type()
    tokens.skip_brackets()
    if tokens.skip("asm"):
        while tokens.next[0] != '"':
            tokens.take()
        text, _comma, constraints = tokens.take(), tokens.take(), tokens.take()
        op, callee, detail = "asm", [], (unescaped(text), constraints[1:-1])
    else:
        callee, detail = [value(tokens, POINTER)], None
    tokens.expect("(")
    return Instruction(op, result, tokens.listed(lambda: argument(tokens), ")") + callee, detail)


def _branch(op: str, _: list[str], tokens: Tokens) -> Instruction:
    if tokens.next == "label":
        return Instruction(op, labels=[_label(tokens)])
    return Instruction(op, VOID, [typed(tokens)], labels=[_label(tokens), _label(tokens)])


def _switch(op: str, _: list[str], tokens: Tokens) -> Instruction:
    """The first label is the default, and `detail` has the values that lead to the others."""
    switch = Instruction(op, VOID, [typed(tokens)], [], [_label(tokens)])
    tokens.expect("[")
    while not tokens.skip("]"):
        switch.detail.append(typed(tokens).data)
        switch.labels.append(_label(tokens))
    return switch


def _indirect_branch(op: str, _: list[str], tokens: Tokens) -> Instruction:
    operands = _operands(tokens, 1)
    tokens.expect("[")
    return Instruction(op, VOID, operands, labels=tokens.listed(lambda: _label(tokens), "]"))


def _return(op: str, _: list[str], tokens: Tokens) -> Instruction:
    return Instruction(op, VOID, _operands(tokens, not tokens.skip("void")))


_PLAIN: dict[str, tuple[int, Callable[[list[Type]], Type]]] = {
    "store": (2, lambda types: VOID),
    "select": (3, lambda types: types[1]),
    "freeze": (1, lambda types: types[0]),
    "fneg": (1, lambda types: types[0]),
    "extractelement": (2, lambda types: types[0].lane),
    "insertelement": (3, lambda types: types[0]),
    "shufflevector": (3, lambda types: syntax.vector(types[0].lane, types[2].length)),
    "atomicrmw": (2, lambda types: types[1]),
    "cmpxchg": (3, lambda types: syntax.struct([types[1], BIT])),
    "fence": (0, lambda types: VOID),
    "unreachable": (0, lambda types: VOID),
}
_READERS = dict.fromkeys(_PLAIN, _plain) | {
    "alloca": _alloca,
    "load": _load,
    "icmp": _comparison,
    "fcmp": _comparison,
    "extractvalue": _member,
    "insertvalue": _member,
    "phi": _phi,
    "call": _call,
    "br": _branch,
    "switch": _switch,
    "indirectbr": _indirect_branch,
    "ret": _return,
}
_FLAGGED = _READERS.keys() - {"br", "fence", "unreachable"}
