"""Turns an LLVM function into the executor's `Routine`: its blocks in order, and their jumps."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from projcount.programs.executor.block_order import Loop
from projcount.programs.executor.code import Choice, Exit, Jump, Node, Step
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.executor.scheduling import run
from projcount.programs.executor.state import Slots
from projcount.programs.executor.unwinding import LoopBound, LoopFacts
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.semantics.control_flow import ControlFlowGraph
from projcount.programs.llvm.semantics.instructions import steps_of
from projcount.programs.llvm.semantics.points import IrPoint
from projcount.programs.llvm.semantics.registers import RegisterLayout, Tools
from projcount.programs.llvm.semantics.undefined_behaviour import checks_before
from projcount.programs.place import BeyondTheIr
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import any_of, negate, or_

_RESULT = "the result"  # as a register's name
_LOOP_KIND = re.compile(r"(for|while|do)\.")


class IrRoutine:
    def __init__(self, tools: Tools, function: Symbol) -> None:
        self._executor, self._function, body = tools.executor, function, function.body
        self._step_count = tools.executor.trace.steps if tools.executor.trace else None
        self._control = control = ControlFlowGraph(function, keeps_jumps=bool(self._step_count))
        instructions = [instruction for block in control.blocks for instruction in block]
        self._layout = layout = RegisterLayout(tools, function, instructions)
        self._positions = {item: position for position, item in enumerate(control.order)}
        self._bits = {name: i.type.bits for name, i in layout.definitions.items()}
        self._bits |= {parameter.data: parameter.type.bits for parameter in body.parameters}
        self.template = layout.template
        self._parameters = [layout.slot(parameter.data) for parameter in body.parameters]
        self._result = layout.slot(_RESULT)
        self.nodes = [self._node(item) for item in control.order]
        self.end = len(self.nodes)
        returned = Node(lambda: [(self._result, body.result.bits)], lambda: ([], lambda _: []))
        self.nodes.append(returned)
        self.ranks: Sequence[float] = range(len(self.nodes))

    def call(self, arguments: list[Value]) -> Value:
        registers = self.template.copy()
        for slot, value in zip(self._parameters, arguments, strict=True):
            registers[slot] = value
        result: Value = run(self._executor, self, registers)[self._result]
        return result

    def _node(self, item: int | Loop) -> Node:
        if isinstance(item, Loop):
            return Node(lambda: self._live(item.header), lambda: ([], self._repeat(item)))
        return Node(lambda: self._live(item), lambda: (list(self._steps(item)), self._exit(item)))

    def _live(self, block: int) -> Slots:
        names = sorted(self._control.live[block])
        return [(self._layout.slot(name), self._bits[name]) for name in names]

    def _steps(self, block: int) -> Iterator[Step]:
        control = self._control
        if block in control.loops:
            yield self._begin_iteration(control.loops[block])
        counters = self._counters(block)
        yield from islice(counters, 1)
        for instruction in control.to_execute(block):
            yield from steps_of(self._layout, instruction)
            yield from islice(counters, instruction.op == "call")
        successors = control.successors[block]
        phis = (phi for target in successors for phi in control.phis[target].values())
        passed_on = [control.incoming(phi, block) for phi in phis]
        yield from checks_before(self._layout, control.blocks[block][-1], passed_on)

    def _counters(self, block: int) -> Iterator[Step]:
        """Steps that count the block as clang wrote it, call by call, as a call may not return."""
        executor, steps, length = self._executor, self._step_count, 0
        if steps is None:
            return

        def count(instructions: int, _: list[Any]) -> None:
            steps.count(executor.state.guard, instructions)

        for instruction in self._function.body.blocks[self._control.labels[block]]:
            length += instruction.op != "declare"
            if instruction.op == "call":
                yield partial(count, length)
                length = 0
        yield partial(count, length)

    def _jump(self, source: int, target: int) -> Jump:
        layout, phis = self._layout, self._control.phis[target].values()
        results = [layout.slot(phi.result) for phi in phis]
        sources = [layout.source(self._control.incoming(phi, source)) for phi in phis]
        for loop in self._control.loops.values():
            if target in loop.cycle and source not in loop.members:
                results.append(layout.slot(loop))
                sources.append(layout.slot(0))
        headed = self._control.loops.get(target)
        position = self._positions[headed if headed and source in headed.members else target]
        return Jump(position, tuple(results), tuple(sources))

    def _exit(self, block: int) -> Exit:
        executor, layout, last = self._executor, self._layout, self._control.blocks[block][-1]
        point = layout.point(last)
        jumps = [self._jump(block, target) for target in self._control.successors[block]]
        sources = tuple(map(layout.source, last.operands))
        if last.op == "ret":
            jumps = [Jump(self.end, (self._result,) * len(sources), sources)]
        if last.op == "ret" or (last.op == "br" and not sources):
            return lambda _: jumps[0]
        if last.op == "br":
            [source], (then, otherwise) = sources, jumps

            def branch(registers: list[Any]) -> Jump | Choice:
                condition = registers[source]
                if type(condition) is int:
                    return then if condition else otherwise
                executor.here, condition = point, executor.settled(condition)
                return [(condition, then), (negate(condition), otherwise)]

            return branch
        if last.op == "switch":
            cases = dict(zip(last.detail, jumps[1:], strict=True))
            return self._by_value(sources[0], last.operands[0].type.bits, cases, jumps[0], point)
        if last.op == "indirectbr":
            addresses = [layout.symbols.label_address(self._function, name) for name in last.labels]
            cases = dict(zip(addresses, jumps, strict=True))
            return self._by_value(sources[0], ADDRESS_BITS, cases, None, point)
        cause: str = BeyondTheIr(f"{last.detail} is not supported")
        if last.op == "unreachable":
            cause = "code that is declared unreachable, or follows a noreturn call, is reachable"

        def refuse(_: list[Any]) -> Jump:
            executor.here = point
            executor.refuse(cause)

        return refuse

    def _by_value(
        self, source: int, bits: int, cases: dict[int, Jump], default: Jump | None, point: IrPoint
    ) -> Exit:
        executor = self._executor

        def switch(registers: list[Any]) -> Jump | Choice:
            value = executor.narrowed(registers[source])
            if isinstance(value, int) and (jump := cases.get(value, default)):
                return jump
            executor.here = point
            executor.spend(len(cases))
            whens: dict[Jump, Value] = {}
            for case, jump in cases.items():
                if jump != default:
                    whens[jump] = or_(whens.get(jump, 0), equal(value, case, bits))
            unmatched = negate(any_of(whens.values()))
            if default is None:
                executor.forbid(unmatched, "a goto to something that is no label is reachable")
            else:
                whens[default] = unmatched
            return [(when, jump) for jump, when in whens.items()]

        return switch

    def _begin_iteration(self, loop: Loop) -> Step:
        executor, slot = self._executor, self._layout.slot(loop)

        def step(registers: list[Any]) -> None:
            bound = registers[slot] = registers[slot] or LoopBound(executor)
            bound.guard = executor.state.guard

        return step

    def _repeat(self, loop: Loop) -> Exit:
        executor, slot, facts = self._executor, self._layout.slot(loop), self._facts_of(loop)
        jump = Jump(self._positions[loop.header])

        def repeat(registers: list[Any]) -> Jump:
            bound = registers[slot] = registers[slot] or LoopBound(executor)
            executor.here = facts.point
            bound.repeat(executor, facts, registers)
            return jump

        return repeat

    def _facts_of(self, loop: Loop) -> LoopFacts:
        control, layout, tests = self._control, self._layout, []
        for block in sorted(loop.cycle):
            last = control.blocks[block][-1]
            if loop.header in control.successors[block]:
                back = last
            if last.op == "br" and not loop.cycle.issuperset(control.successors[block]):
                test = layout.definition(last.operands[0])
                for op in ("phi", "xor"):  # as in `while (a && !(i == n))`
                    test = layout.definition(test.operands[0]) if test and test.op == op else test
                if test and test.op == "icmp":
                    tests.append((layout.source(test.operands[0]), layout.source(test.operands[1])))
        kind = _LOOP_KIND.match(control.labels[loop.header])
        name = f"the {kind[1]} loop" if kind else "the loop"
        start = (n for n in layout.debug.items(back.loop) if "line" in layout.debug.fields(n))
        return LoopFacts(name, IrPoint(self._function, next(start, back.location)), tests)
