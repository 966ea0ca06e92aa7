"""Parses operands, and the operations that can also occur in a constant expression."""

import struct

from projcount.programs.llvm.ir import syntax
from projcount.programs.llvm.ir.syntax import Instruction, Operand, Type
from projcount.programs.llvm.ir.tokens import Tokens, UnreadableError, name_in, unescaped

BINARY = {"add", "sub", "mul", "udiv", "sdiv", "urem", "srem", "shl", "lshr", "ashr", "and", "or"}
BINARY |= {"xor", "fadd", "fsub", "fmul", "fdiv", "frem"}
CASTS = {"trunc", "zext", "sext", "ptrtoint", "ptrtoaddr", "inttoptr", "bitcast", "fptrunc"}
CASTS |= {"fpext", "fptoui", "fptosi", "uitofp", "sitofp"}
_NUMBERS = {"true": 1, "false": 0, "null": 0, "zeroinitializer": 0, "undef": 0}
_EXPRESSIONS = {*BINARY, *CASTS, "getelementptr"}
_VALUE_WORDS = {*_NUMBERS, *_EXPRESSIONS, "poison", "splat", "blockaddress"}


def typed(tokens: Tokens) -> Operand:
    return value(tokens, tokens.type())


def argument(tokens: Tokens) -> Operand:
    """An argument of a call, or a parameter in a function's head."""
    if tokens.skip("metadata"):
        tokens.take()
        return Operand(syntax.VOID, "number", 0)
    type_, passing = tokens.type(), None
    while tokens.next[0].isalpha() and tokens.next not in _VALUE_WORDS:
        attribute = tokens.take()
        if attribute in ("byval", "sret"):
            tokens.expect("(")
            passing = attribute, tokens.type()
            tokens.expect(")")
        elif attribute == "align":
            tokens.take()
        else:
            tokens.skip_brackets()
    return value(tokens, type_)._replace(passing=passing)


def value(tokens: Tokens, type_: Type) -> Operand:
    word = tokens.take()
    if word[0] in "%@":
        return Operand(type_, "local" if word[0] == "%" else "global", name_in(word))
    if word[0] in "-0123456789":
        return Operand(type_, "number", _number(word, type_))
    if word in _NUMBERS:
        return Operand(type_, "number", _NUMBERS[word])
    if word == "poison":
        return Operand(type_, "poison")
    if word.startswith('c"'):
        return Operand(type_, "bytes", unescaped(word))
    if word in ("[", "{", "<"):
        is_packed = word == "<" and type_.kind == "struct" and tokens.skip("{")
        parts = tokens.listed(lambda: typed(tokens), "}" if is_packed else chr(ord(word) + 2))
        if is_packed:
            tokens.expect(">")
        return Operand(type_, "parts", parts)
    if word not in _VALUE_WORDS:
        raise UnreadableError(word)
    while tokens.take() != "(":
        pass
    if word == "blockaddress":
        return Operand(type_, "block", tuple(map(name_in, tokens.listed(tokens.take, ")"))))
    if word == "splat":
        operand = Operand(type_, "parts", [typed(tokens)] * type_.length)
    else:
        operand = Operand(type_, "expression", operation(word, tokens, is_constant=True))
    tokens.expect(")")
    return operand


def operation(op: str, tokens: Tokens, is_constant: bool = False) -> Instruction:
    """`detail` is the flags, or for getelementptr the type that is indexed."""
    flags = tokens.words_before_type()
    if op == "getelementptr":
        indexed, operands = tokens.type(), []
        while tokens.skip(",") and tokens.next[0] != "!":
            operands.append(typed(tokens))
        lanes = max(operand.type.length for operand in operands)
        result = syntax.vector(syntax.POINTER, lanes) if lanes else syntax.POINTER
        return Instruction(op, result, operands, indexed)
    first = typed(tokens)
    if op in CASTS:
        tokens.expect("to")
        return Instruction(op, tokens.type(), [first], flags)
    tokens.expect(",")
    second = typed(tokens) if is_constant else value(tokens, first.type)
    return Instruction(op, first.type, [first, second], flags)


def _number(word: str, type_: Type) -> int:
    if type_.kind == "int":
        return int(word) & (1 << type_.bits) - 1
    if word.startswith(("0xK", "0xH")):
        return int(word[3:], 16)
    if word.startswith("0xL"):  # the low half comes first
        return int(word[19:] + word[3:19], 16)
    if word.startswith("0x"):  # a float too is written as a double
        as_double = bytes.fromhex(word[2:].zfill(16))
    else:
        as_double = struct.pack(">d", float(word))
    if type_.kind == "float":
        return int.from_bytes(struct.pack(">f", *struct.unpack(">d", as_double)), "big")
    return int.from_bytes(as_double, "big")
