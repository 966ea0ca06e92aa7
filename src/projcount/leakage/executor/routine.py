"""A function that is ready to run: its blocks in order, their jumps, and what a merge must keep."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from projcount.leakage.executor.flow import Loop, block_order
from projcount.leakage.executor.machine import Site
from projcount.leakage.executor.objects import ADDRESS_BITS
from projcount.leakage.executor.state import Slots
from projcount.leakage.executor.steps import Step, Steps, Tools
from projcount.leakage.executor.tidying import tidied
from projcount.leakage.executor.unwinding import LoopBound, LoopFacts
from projcount.leakage.llvm.module import Symbol
from projcount.leakage.llvm.syntax import Instruction, Operand
from projcount.leakage.terms.comparisons import equal
from projcount.leakage.terms.graph import Value
from projcount.leakage.terms.logic import any_of, negate, or_

_RESULT = "the result"  # as a register's name
_LOOP_KIND = re.compile(r"(for|while|do)\.")


class Jump(NamedTuple):
    position: int  # of the node that it leads to
    results: tuple[int, ...] = ()  # these registers get the values
    sources: tuple[int, ...] = ()  # of these, all at once


Choice = list[tuple[Value, Jump]]  # for any input, exactly one of the conditions holds
Exit = Callable[[list[Any]], Jump | Choice]


class Node:
    """A block, the end of a loop's iteration, or the function's end, which has no code."""

    def __init__(
        self, live: Callable[[], Slots], code: Callable[[], tuple[list[Step], Exit]]
    ) -> None:
        self._live = live
        self._code = code

    @cached_property
    def live(self) -> Slots:
        """The registers that are needed from here on."""
        return self._live()

    @cached_property
    def code(self) -> tuple[list[Step], Exit]:
        return self._code()


class Routine:
    def __init__(self, tools: Tools, function: Symbol) -> None:
        self._tools, self._machine, self._function = tools, tools.machine, function
        body = function.body
        blocks = tidied(body)
        self._labels = list(blocks)
        self._blocks = list(blocks.values())
        self._numbers = {label: number for number, label in enumerate(blocks)}
        self._successors = [
            [self._numbers[label] for label in block[-1].labels] for block in self._blocks
        ]
        order = block_order(self._successors)
        self._loops = {item.header: item for item in order if isinstance(item, Loop)}
        self._positions = {item: position for position, item in enumerate(order)}
        self._steps = steps = Steps(tools, function, [i for block in self._blocks for i in block])
        self._bits = {name: i.type.bits for name, i in steps.definitions.items()}
        self._bits |= {parameter.data: parameter.type.bits for parameter in body.parameters}
        self._needed = self._needed_names([item for item in order if isinstance(item, int)])
        self.parameters = [steps.slot(parameter.data) for parameter in body.parameters]
        self.result = steps.slot(_RESULT)
        self.nodes = [self._node(item) for item in order]
        self.end = len(order)
        self.nodes.append(Node(lambda: [(self.result, body.result.bits)], lambda: ([], _nowhere)))

    @property
    def template(self) -> list[Any]:
        """The registers at the start. It grows as blocks are first reached."""
        return self._steps.template

    def _node(self, item: int | Loop) -> Node:
        if isinstance(item, Loop):
            return Node(lambda: self._live(item.header), lambda: ([], self._repeat(item)))
        return Node(
            lambda: self._live(item), lambda: (list(self._steps_of(item)), self._exit(item))
        )

    def _needed_names(self, blocks: list[int]) -> dict[int, set[str]]:
        """At the start of each block, after its phis: the names that are read before written."""
        needed: dict[int, set[str]] = {block: set() for block in blocks}
        predecessors: dict[int, list[int]] = {block: [] for block in blocks}
        written = {
            block: {i.result for i in self._blocks[block] if i.op != "phi" and self._defines(i)}
            for block in blocks
        }
        pending = []
        for block in blocks:
            for successor in self._successors[block]:
                predecessors[successor].append(block)
            so_far = set()
            for instruction in self._blocks[block]:
                if instruction.op != "phi":
                    pending += [
                        (block, name) for name in _names(instruction.operands) if name not in so_far
                    ]
                    if self._defines(instruction):
                        so_far.add(instruction.result)
        while pending:
            block, name = pending.pop()
            if name in needed[block]:
                continue
            needed[block].add(name)
            phi = self._steps.definitions.get(name)
            is_phi = phi is not None and phi.op == "phi" and phi in self._phis(block)
            for source in predecessors[block]:
                names = _names([self._incoming(phi, source)]) if phi and is_phi else [name]
                pending += [(source, name) for name in names if name not in written[source]]
        return needed

    def _defines(self, instruction: Instruction) -> bool:
        """The declaration of a parameter, or of something made up, comes after its first value."""
        if instruction.op != "unset" or instruction.detail is None:
            return True
        variable = self._function.module.debug.variable(instruction.detail)
        return variable is not None and not variable.position

    def _phis(self, block: int) -> Iterator[Instruction]:
        for instruction in self._blocks[block]:
            if instruction.op != "phi":
                return
            yield instruction

    def _incoming(self, phi: Instruction, source: int) -> Operand:
        return phi.operands[phi.labels.index(self._labels[source])]

    def _live(self, block: int) -> Slots:
        return [(self._steps.slot(name), self._bits[name]) for name in sorted(self._needed[block])]

    def _steps_of(self, block: int) -> Iterator[Step]:
        steps, (*instructions, last) = self._steps, self._blocks[block]
        if block in self._loops:
            yield self._begin_iteration(self._loops[block])
        # Most variables are written before they are read, and need no unknown.
        needed = set(_names(last.operands)).union(
            *(self._needed[b] for b in self._successors[block])
        )
        kept = []
        for instruction in reversed(instructions):
            if instruction.op == "unset" and not (
                instruction.result in needed and self._defines(instruction)
            ):
                continue
            if instruction.op != "phi":
                kept.append(instruction)
                needed.discard(instruction.result or "")
                needed.update(_names(instruction.operands))
        for instruction in reversed(kept):
            yield from steps.of(instruction)
        passed = [
            self._incoming(phi, block) for b in self._successors[block] for phi in self._phis(b)
        ]
        yield from steps.checks_before(last, last.operands + passed)

    def _jump(self, source: int, target: int) -> Jump:
        steps, phis = self._steps, list(self._phis(target))
        results = [steps.slot(phi.result) for phi in phis]
        sources = [steps.source(self._incoming(phi, source)) for phi in phis]
        for loop in self._loops.values():
            if target in loop.cycle and source not in loop.members:
                results.append(steps.slot(loop))
                sources.append(steps.slot(0))
        headed = self._loops.get(target)
        position = self._positions[headed if headed and source in headed.members else target]
        return Jump(position, tuple(results), tuple(sources))

    def _exit(self, block: int) -> Exit:
        machine, steps, last = self._machine, self._steps, self._blocks[block][-1]
        site, jumps = steps.site(last), [self._jump(block, b) for b in self._successors[block]]
        sources = tuple(map(steps.source, last.operands))
        if last.op == "ret":
            jumps = [Jump(self.end, (self.result,) * len(sources), sources)]
        if last.op == "ret" or (last.op == "br" and not sources):
            return lambda _: jumps[0]
        if last.op == "br":
            [source], (then, otherwise) = sources, jumps

            def branch(registers: list[Any]) -> Jump | Choice:
                condition = registers[source]
                if type(condition) is int:
                    return then if condition else otherwise
                machine.here, condition = site, machine.settled(condition)
                return [(condition, then), (negate(condition), otherwise)]

            return branch
        if last.op == "switch":
            cases = dict(zip(last.detail, jumps[1:], strict=True))
            return self._by_value(sources[0], last.operands[0].type.bits, cases, jumps[0], site)
        if last.op == "indirectbr":
            addresses = [
                self._tools.symbols.label_address(self._function, name) for name in last.labels
            ]
            return self._by_value(
                sources[0], ADDRESS_BITS, dict(zip(addresses, jumps, strict=True)), None, site
            )
        cause = f"{last.detail} is not supported"
        if last.op == "unreachable":
            cause = "code that is declared unreachable, or follows a noreturn call, is reachable"

        def refuse(_: list[Any]) -> Jump:
            machine.here = site
            machine.refuse(cause)

        return refuse

    def _by_value(
        self, source: int, bits: int, cases: dict[int, Jump], default: Jump | None, site: Site
    ) -> Exit:
        machine = self._machine

        def switch(registers: list[Any]) -> Jump | Choice:
            value = machine.facts.refine(machine.settled(registers[source]))
            if isinstance(value, int) and (jump := cases.get(value, default)):
                return jump
            machine.here = site
            machine.spend(len(cases))
            whens: dict[Jump, Value] = {}
            for case, jump in cases.items():
                if jump != default:
                    whens[jump] = or_(whens.get(jump, 0), equal(value, case, bits))
            unmatched = negate(any_of(whens.values()))
            if default is None:
                machine.forbid(unmatched, "a goto to something that is no label is reachable")
            else:
                whens[default] = unmatched
            return [(when, jump) for jump, when in whens.items()]

        return switch

    def _begin_iteration(self, loop: Loop) -> Step:
        machine, slot = self._machine, self._steps.slot(loop)

        def step(registers: list[Any]) -> None:
            bound = registers[slot] = registers[slot] or LoopBound(machine)
            bound.guard = machine.state.guard

        return step

    def _repeat(self, loop: Loop) -> Exit:
        machine, slot, facts = self._machine, self._steps.slot(loop), self._facts_of(loop)
        jump = Jump(self._positions[loop.header])

        def repeat(registers: list[Any]) -> Jump:
            bound = registers[slot] = registers[slot] or LoopBound(machine)
            machine.here = facts.site
            bound.repeat(machine, facts, registers)
            return jump

        return repeat

    def _facts_of(self, loop: Loop) -> LoopFacts:
        steps, debug, tests = self._steps, self._function.module.debug, []
        for block in sorted(loop.cycle):
            last = self._blocks[block][-1]
            if last.op == "br" and not loop.cycle.issuperset(self._successors[block]):
                test = steps.definitions.get(last.operands[0].data)
                while test and test.op in ("phi", "xor") and test.operands[0].kind == "local":
                    test = (
                        steps.definitions.get(test.operands[0].data)
                        if not self._machine.is_optimised
                        else None
                    )
                if test and test.op == "icmp":
                    tests.append((steps.source(test.operands[0]), steps.source(test.operands[1])))
        back = next(
            self._blocks[b][-1]
            for b in sorted(loop.cycle)[::-1]
            if loop.header in self._successors[b]
        )
        start = [node for node in debug.items(back.loop)[1:2] if "line" in debug.fields(node)]
        kind = _LOOP_KIND.match(self._labels[loop.header])
        name = f"the {kind[1]} loop" if kind else "the loop"
        return LoopFacts(name, Site(self._function, [*start, back.location][0]), tests)


def _names(operands: list[Operand]) -> list[str]:
    return [operand.data for operand in operands if operand.kind == "local"]


def _nowhere(_: list[Any]) -> Choice:
    return []
