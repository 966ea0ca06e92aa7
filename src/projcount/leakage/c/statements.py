"""Executes statements on all paths at once.

A branch splits the state and merges it again. A jump parks the state at its target, where it is
merged in when execution gets there; that is why only forward jumps work.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from projcount.leakage.c import terms
from projcount.leakage.c.builtins import Builtins
from projcount.leakage.c.ctype import VOID, CType, Integer, Void
from projcount.leakage.c.expressions import Evaluator
from projcount.leakage.c.initialisers import initialise
from projcount.leakage.c.machine import Machine, Place, Value
from projcount.leakage.c.operators import zero
from projcount.leakage.c.pointers import Object
from projcount.leakage.c.reader import Program
from projcount.leakage.c.state import Guard, State, dead, is_same_guard, merge
from projcount.leakage.c.syntax import Function, Node, Variable
from projcount.leakage.c.unwinding import LoopBound, prune_if_unreachable, require_unreachable

_DEEPEST_CALL = 400


@dataclass
class Frame:
    function: Function
    result: Object
    guard: Guard | None  # at the call
    secret_depth: int  # how many of its recursive calls depended on input
    locals: dict[Variable, Object] = field(default_factory=dict)
    scopes: list[list[Object]] = field(default_factory=lambda: [[]])
    returned: list[State] = field(default_factory=list)
    broken: list[list[State]] = field(default_factory=list)
    continued: list[list[State]] = field(default_factory=list)
    jumped: dict[Node, list[State]] = field(default_factory=lambda: defaultdict(list))


class Interpreter:
    def __init__(self, program: Program, unwind: int) -> None:
        self.machine = Machine()
        self.evaluator = Evaluator(self.machine, self)
        self._builtins = Builtins(self.machine, self.evaluator)
        self._program = program
        self._unwind = unwind
        self._frames: list[Frame] = []
        self._statics: dict[Variable, Object] = {}
        self._initialising_static = False

    # Functions

    def call(self, node: Node, is_used: bool) -> Value:
        function = self._program.function(node.value)
        if function is None:
            return self._builtins.call(node)
        if len(node.children) != len(function.parameters):
            raise node.refusal(f"calling {function.name} with a variable number of arguments")
        arguments = [
            self.evaluator.value_as(argument, parameter.type)
            for argument, parameter in zip(node.children, function.parameters, strict=True)
        ]
        frame = self.run(function, arguments, node, is_used)
        value = self.machine.load(Place.of(frame.result), node)
        self._end_lifetimes([frame.result, *frame.scopes[0]])
        return self.evaluator.operators.convert(value, node.type, node)

    def run(self, function: Function, arguments: list[Value], node: Node, is_used: bool) -> Frame:
        """Afterwards the result, the parameters and the outermost locals are still alive."""
        machine = self.machine
        result = machine.new_object(f"the result of {function.name}", function.result, node)
        frame = Frame(function, result, machine.state.guard, self._secret_depth(function, node))
        self._frames.append(frame)
        for parameter, argument in zip(function.parameters, arguments, strict=True):
            machine.store(Place.of(self._allocate(parameter)), argument, parameter.place)
        self._statements(function.body.children)
        if is_used and not isinstance(function.result, Void) and function.name != "main":
            machine.forbid(
                True, function.body, f"{function.name} can end without returning a value"
            )
        machine.state = merge([*frame.returned, machine.state])
        return self._frames.pop()

    def _secret_depth(self, function: Function, node: Node) -> int:
        if len(self._frames) > _DEEPEST_CALL and self.machine.state.is_live:
            raise node.refusal(f"recursion deeper than {_DEEPEST_CALL} calls ({function.name})")
        outer = next((f for f in reversed(self._frames) if f.function is function), None)
        if outer is None or is_same_guard(outer.guard, self.machine.state.guard):
            return outer.secret_depth if outer else 0
        if outer.secret_depth < self._unwind:
            prune_if_unreachable(self.machine)
        else:
            cause = f"the recursion of {function.name} can go deeper than {self._unwind} calls"
            require_unreachable(self.machine, node, cause)
        return outer.secret_depth + 1

    # Variables

    def object_of(self, variable: Variable, node: Node) -> Object:
        if not variable.is_static:
            return self._frames[-1].locals[variable]
        if not variable.is_defined:
            raise node.refusal(f"an extern variable with no definition ({variable.name})")
        if variable not in self._statics:
            target = self.machine.new_object(variable.name, variable.type, variable.place)
            self._statics[variable] = target
            if variable.initialiser:
                self._initialise_static(target, variable.initialiser)
            target.is_read_only = variable.is_const
        return self._statics[variable]

    def temporary(self, type_: CType, initialiser: Node) -> Object:
        target = self.machine.new_object("a temporary", type_, initialiser)
        if self._initialising_static:
            self._initialise_static(target, initialiser)
        else:
            self._frames[-1].scopes[-1].append(target)
            initialise(self.machine, self.evaluator, target, initialiser)
        return target

    def _initialise_static(self, target: Object, initialiser: Node) -> None:
        """As if before the program started, whichever path needs it first."""
        machine = self.machine
        state, was_initialising = machine.state, self._initialising_static
        machine.state, self._initialising_static = State((), {}), True
        initialise(machine, self.evaluator, target, initialiser)
        target.initial = machine.state.cells(target)
        machine.state, self._initialising_static = state, was_initialising

    def _allocate(self, variable: Variable) -> Object:
        target = self.machine.new_object(variable.name, variable.type, variable.place, unknown=True)
        self._frames[-1].locals[variable] = target
        self._frames[-1].scopes[-1].append(target)
        return target

    def _end_lifetimes(self, objects: list[Object]) -> None:
        for target in objects:
            target.is_alive = False
            self.machine.state.forget(target)

    @contextmanager
    def _scope(self) -> Iterator[None]:
        scopes = self._frames[-1].scopes
        scopes.append([])
        yield
        self._end_lifetimes(scopes.pop())

    # Statements

    def block_value(self, block: Node) -> Value:
        with self._scope():
            self._statements(block.children[:-1])
            for last in block.children[-1:]:
                if last.kind == "label":
                    raise last.refusal("a label at the end of a statement expression")
                if not isinstance(last.type, Void):
                    return self.evaluator.value(last)
                self._execute(last)
        return zero(VOID)

    def _statements(self, nodes: list[Node]) -> None:
        for node in nodes:
            self._execute(node)

    def _execute(self, node: Node) -> None:
        # A jump may pass a declaration, and the variable exists all the same.
        if (
            self.machine.state.is_live
            or node.kind in ("declare", "label")
            or self._is_jumped_into(node)
        ):
            run: Callable[[Node], None] = getattr(self, f"_run_{node.kind}", self.evaluator.discard)
            run(node)

    def _is_jumped_into(self, node: Node) -> bool:
        return not node.labels.isdisjoint(self._frames[-1].jumped)

    def _park(self, states: list[State]) -> None:
        states.append(self.machine.state)
        self.machine.state = dead()

    def _run_declare(self, node: Node) -> None:
        for variable in node.value:
            if not variable.is_static:
                target = self._allocate(variable)
                if variable.initialiser and self.machine.state.is_live:
                    initialise(self.machine, self.evaluator, target, variable.initialiser)

    def _run_block(self, node: Node) -> None:
        with self._scope():
            self._statements(node.children)

    def _run_if(self, node: Node) -> None:
        machine = self.machine
        test, then, *otherwise = node.children
        condition = self.evaluator.condition(test)
        machine.state, other = machine.state.split(condition)
        self._execute(then)
        after_then, machine.state = machine.state, other
        self._statements(otherwise)
        machine.state = after_then.merged(machine.state)

    def _run_loop(self, node: Node) -> None:
        machine, frame = self.machine, self._frames[-1]
        start, test, step, body = node.children
        with self._scope():
            self._execute(start)
            frame.broken.append([])
            bound = LoopBound(machine, self.evaluator, node, self._unwind)
            must_test = node.value != "do"
            while machine.state.is_live or self._is_jumped_into(body):
                if must_test:
                    condition = self.evaluator.condition(test)
                    machine.state, left = machine.state.split(condition)
                    frame.broken[-1] += [left] if left.is_live else []
                must_test = True
                if machine.state.is_live:
                    bound.enter_body()
                frame.continued.append([])
                self._execute(body)
                machine.state = merge([*frame.continued.pop(), machine.state])
                self._execute(step)
            machine.state = merge(frame.broken.pop())

    def _run_switch(self, node: Node) -> None:
        machine, frame = self.machine, self._frames[-1]
        subject = self.evaluator.value(node.children[0])
        type_ = subject.type
        assert isinstance(type_, Integer)
        frame.broken.append([])
        unmatched = frame.broken[-1]
        for case in node.value if machine.state.is_live else ():
            ends = [self.evaluator.value_as(end, type_).data for end in case.children[:-1]]
            if not ends:
                unmatched = frame.jumped[case]
                continue
            matches = terms.all_of(
                terms.compare(name, subject.data, end, type_.bits, type_.signed)
                for name, end in zip(["=="] if len(ends) == 1 else [">=", "<="], ends, strict=True)
            )
            matched, machine.state = machine.state.split(matches)
            if matched.is_live:
                frame.jumped[case].append(matched)
        self._park(unmatched)
        self._execute(node.children[1])
        machine.state = merge([*frame.broken.pop(), machine.state])

    def _run_label(self, node: Node) -> None:
        arrived = self._frames[-1].jumped.pop(node, [])
        self.machine.state = merge([*arrived, self.machine.state])
        self._execute(node.children[-1])

    def _run_goto(self, node: Node) -> None:
        self._park(self._frames[-1].jumped[node.value])

    def _run_break(self, node: Node) -> None:
        self._park(self._frames[-1].broken[-1])

    def _run_continue(self, node: Node) -> None:
        self._park(self._frames[-1].continued[-1])

    def _run_return(self, node: Node) -> None:
        frame = self._frames[-1]
        for expression in node.children:
            value = self.evaluator.value_as(expression, frame.function.result)
            if not isinstance(value.type, Void):
                self.machine.store(Place.of(frame.result), value, node)
        self._park(frame.returned)
