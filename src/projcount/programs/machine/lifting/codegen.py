"""Compiles a `Block` to a Python function on the list of registers.

An operation on constants is done in line, and any other is deferred:

    v7 = v3 + v5 & 0xffff if type(v3) is int and type(v5) is int else Deferred((add, v3, v5, 16))

The source holds only numbers and names of our own, never a user's text.
"""

from collections.abc import Callable
from typing import Any

from projcount.programs.executor.deferred import Deferred, Lazy, either, part_of
from projcount.programs.machine.lifting.block import Block
from projcount.programs.machine.lifting.instruction_set import Instruction
from projcount.terms.arithmetic import BINARY
from projcount.terms.comparisons import COMPARISONS
from projcount.terms.graph import Term, Value
from projcount.terms.logic import lookup
from projcount.terms.slicing import concat, extract, sign_extend

Body = Callable[[list[Any]], Lazy]  # returns the block's `exit_value`

_ON_CONSTANTS = {
    "add": "{0} + {1} & {ones}",
    "sub": "{0} - {1} & {ones}",
    "mul": "{0} * {1} & {ones}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "eq": "(1 if {0} == {1} else 0)",
    "ult": "(1 if {0} < {1} else 0)",
    "slt": "(1 if {0} ^ {sign} < {1} ^ {sign} else 0)",
    "extract": "{0} >> {1} & {ones}",
    "concat": "{0} << {3} | {2}",
    "sext": "({0} ^ {sign}) - {sign} & {ones}",
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **BINARY,
    **COMPARISONS,
    "extract": extract,
    "concat": concat,
    "sext": sign_extend,
    "lookup": lookup,
}
_NAMES = {f"do_{name}": function for name, function in _FUNCTIONS.items()}
_NAMES |= {"Deferred": Deferred, "either": either, "part_of": part_of, "type": type, "int": int}


def slots_read(block: Block, live: int) -> int:
    """The mask of the slots that the block reads, if those in `live` are needed after it."""
    roots = [argument for effect in block.effects for argument in effect.arguments]
    needed = set(_in_order(block, [*roots, block.exit_value, *block.outputs(live).values()], set()))
    return sum(1 << slot for slot, term in block.inputs.items() if term in needed)


def compiled(block: Block, live: int, effects: Any, point_of: Callable[[Instruction], Any]) -> Body:
    """`effects` has the methods that the block calls. Slots outside `live` may stay unwritten."""
    return _Writer(block, effects, point_of).function(block.outputs(live))


def _in_order(block: Block, roots: list[Any], done: set[Term]) -> list[Term]:
    """The terms under the roots that are not done yet, operands first. They are then done."""
    found, pending = [], list(roots)
    while pending:
        term = pending.pop()
        if type(term) is Term and term not in done:
            done.add(term)
            found.append(term)
            application = block.applications.get(term)
            pending += application.arguments if application else term.args
    return sorted(found, key=lambda term: term.number)


class _Writer:
    def __init__(self, block: Block, effects: Any, point_of: Callable[[Instruction], Any]) -> None:
        self._block, self._effects, self._point_of = block, effects, point_of
        self._names: dict[str, Any] = dict(_NAMES)
        self._lines: list[str] = []
        self._done: set[Term] = set()
        self._slots = {term: slot for slot, term in block.inputs.items()}

    def function(self, outputs: dict[int, Value]) -> Body:
        for method, arguments, result, instruction in self._block.effects:
            self._names[method] = getattr(self._effects, method)
            listed = self._listed(*arguments, self._point_of(instruction))
            self._lines.append(f"{self._text(result) + ' = ' if result else ''}{method}({listed})")
            self._done.update([result] if result else [])
        self._listed(self._block.exit_value, *outputs.values())
        self._lines += [f"registers[{slot}] = {self._text(v)}" for slot, v in outputs.items()]
        self._lines.append(f"return {self._text(self._block.exit_value)}")
        exec("\n ".join(["def block(registers):", *self._lines]), self._names)
        body: Body = self._names.pop("block")
        return body

    def _listed(self, *arguments: Any) -> str:
        """Computes the arguments that are terms, and returns all as text."""
        for term in _in_order(self._block, list(arguments), self._done):
            self._lines.append(f"v{term.number} = {self._expression(term)}")
        return ", ".join(map(self._text, arguments))

    def _text(self, value: Any) -> str:
        if type(value) is Term:
            return f"v{value.number}"
        if isinstance(value, int):
            return hex(value)
        self._names[name := f"given_{id(value)}"] = value
        return name

    def _expression(self, term: Term) -> str:
        op, args, bits = term.op, term.args, term.bits
        if term in self._slots:
            return f"registers[{self._slots[term]}]"
        if op == "variable":
            function, args, instruction = self._block.applications[term]
            if function is None:
                call = self._effects.opaque, self._point_of(instruction), bits, *args
                return f"Deferred(({', '.join(map(self._text, call))}))"
            return self._operation("", self._text(function), args)
        if op == "ite":
            return f"either({', '.join(map(self._text, args))}, {bits})"
        arguments = (*args, bits)
        if op in COMPARISONS:
            arguments = args
        elif op == "concat":
            arguments = args[0], bits - args[2], args[1], args[2]
        elif op == "sext":
            arguments = args[0], args[0].bits, bits
        sign = 1 << arguments[1 if op == "sext" else 2] - 1 if op in ("sext", "slt") else 0
        texts = map(self._text, arguments)
        in_line = _ON_CONSTANTS.get(op, "").format(
            *texts, ones=hex((1 << bits) - 1), sign=hex(sign)
        )
        if op == "extract" and args[0].op == "variable":
            name = self._text(args[0])
            return f"{in_line} if type({name}) is int else part_of({name}, {args[1]}, {bits})"
        return self._operation(in_line, f"do_{op}", arguments)

    def _operation(self, in_line: str, function: str, arguments: tuple[Any, ...]) -> str:
        listed = ", ".join(map(self._text, arguments))
        tests = (f"type(v{one.number}) is int" for one in arguments if type(one) is Term)
        on_constants = in_line or f"{function}({listed})"
        return f"{on_constants} if {' and '.join(tests)} else Deferred(({function}, {listed}))"
