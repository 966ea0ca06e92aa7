"""The observed outputs of a run, and the uninitialised values that they depend on."""

from collections import defaultdict

from projcount.core.errors import some_of
from projcount.programs.c.harness.inputs import Inputs, Observed
from projcount.programs.c.harness.pointer_outputs import PointerOutputs
from projcount.programs.c.harness.side_channel import SideChannel
from projcount.programs.c_types import Field, Pointer, leaves
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.symbolic_values import BLANK, OPAQUE, PADDING, UNINITIALISED, Group
from projcount.programs.models.verifier import ENDING_BITS
from projcount.terms.channel import Channel, has_secret
from projcount.terms.comparisons import equal
from projcount.terms.graph import Term, Value
from projcount.terms.logic import and_, any_of, choose, negate, or_
from projcount.terms.substitution import Substitution, variables_in

_MOST_QUERIES = 32
_EFFORT = 4


class Outputs:
    """Made before the run, to know what the caller's memory held."""

    def __init__(self, executor: Executor, memory: Memory, inputs: Inputs) -> None:
        self._executor, self._memory, self._inputs = executor, memory, inputs
        self._before = [
            (target, leaf, self._memory.field_at(target, leaf))
            for target, part in inputs.observed
            for leaf in leaves(part)
        ]
        self._values: list[Value] = []
        self.warnings: list[str] = []
        self.caveats: list[str] = []  # the warnings after which no gate is decided
        self.has_padding = False
        self.uninitialised_inputs: list[str] = []  # the names of the groups that affect the result
        self.rests_on_uninitialised_memory = False

    def collect(self, result: list[Observed], locals_: list[Observed]) -> None:
        """Reads the observed values after a run that returned."""
        memory, blanks = self._memory, self._inputs.blanks
        pointers = PointerOutputs(self._executor, memory, (*self._inputs.observed, *locals_))
        seen = self._in_callers_memory()
        # Padding that the caller passed in tells it nothing new when it comes back in a register.
        without_padding = Substitution(PADDING, lambda _: 0)
        for target, part in (*result, *locals_):
            for leaf in leaves(part):
                if not leaf.is_padding:
                    seen.append((leaf, memory.field_at(target, leaf)))
                elif (target, part) in result:
                    seen.append((leaf, without_padding(memory.field_at(target, leaf))))
        as_zeros = Substitution(BLANK, lambda blank: 0 if blanks[blank][1].is_padding else blank)
        for leaf, value in seen:
            if isinstance(leaf.type, Pointer):
                pointers.check_pointer(leaf.name, value)
            value = self._executor.facts.refine(as_zeros(value) if leaf.is_padding else value)
            self.has_padding |= leaf.is_padding and isinstance(value, Term)
            self._values.append(value)
        self._check_other_pointers(pointers, [*self._inputs.observed, *result, *locals_])

    def _in_callers_memory(self) -> list[tuple[Field, Value]]:
        """The observed leaves, except unchanged padding, blanks and pointers of the caller's."""
        inputs, seen, unwritten = self._inputs, [], defaultdict(list)
        for target, leaf, before in self._before:
            value = self._memory.field_at(target, leaf)
            is_callers_pointer = isinstance(leaf.type, Pointer) and (
                isinstance(before, Term) or (target, leaf.start) in inputs.given_pointers
            )
            if value != before:
                seen.append((leaf, value))
            elif leaf.is_padding:
                continue
            elif blanks := variables_in([before], BLANK):
                unwritten[inputs.blanks[blanks[0]][0]].append(leaf.name)
            elif not is_callers_pointer:
                seen.append((leaf, value))
        self.warnings += [
            f"part of the output buffer {name} is never written, and counts as zeros "
            f"({some_of(parts, 4)}); if it holds a secret at the start, add --secret {name}"
            for name, parts in unwritten.items()
        ]
        return seen

    def _check_other_pointers(self, pointers: PointerOutputs, observed: list[Observed]) -> None:
        """Checks pointers that lack a pointer type, and those that first led to observed memory."""
        memory, given = self._memory, self._inputs.given_pointers
        for one in observed:
            typed = (leaf for leaf in leaves(one.part) if isinstance(leaf.type, Pointer))
            unchanged = (
                start
                for (target, start), address in given.items()
                if target is one.object
                and memory.value_at(target, start // 8, memory.pointer_bytes) == address
            )
            starts = [*(leaf.start for leaf in typed), *unchanged]
            pointers.check_words(one, (start // 8 for start in starts))
        for target, pointer in self._inputs.observed_through:
            if (value := memory.field_at(target, pointer)) != given[target, pointer.start]:
                pointers.check_pointer(pointer.name, value)

    def channel(self, sees_ending: bool, side: SideChannel, is_measured: bool) -> Channel:
        """If the build is not measured, `side` only serves to find uses of uninitialised memory."""
        executor = self._executor
        ending: Value = 0
        for when, how in executor.endings:
            ending = choose(when, how, ending, ENDING_BITS)
        returns = equal(ending, 0, ENDING_BITS)
        terms = [value for value in self._values if isinstance(value, Term)]
        observed = [ending] * sees_ending + [choose(returns, t, 0, t.bits) for t in terms]
        if executor.endings and not (can_return := executor.checks.is_plainly_reachable(returns)):
            certainty = "" if can_return is False else "as far as a solver can tell, "
            self.caveats.append(
                f"{certainty}every run ends in abort or exit, so nothing else is observed"
            )
        seen, unseen = (side.outputs, []) if is_measured else ([], side.outputs)
        values = [executor.checks.assumed, *observed, *seen]
        values = self._without_blanks(values + executor.symbolic.operands_behind(values))
        for opaque in variables_in(values, OPAQUE):
            if self._may_matter([opaque], values):
                origin = executor.symbolic.origins[opaque]
                raise (origin.place or executor.place).error(origin.name)
        self._count_uninitialised([*values, *map(executor.without_blanks, unseen)])
        secrets = executor.symbolic.secrets()
        counted = {secret.term for secret in secrets}
        tidy = Substitution(OPAQUE | UNINITIALISED | PADDING, lambda v: v if v in counted else 0)
        side = side.changed(lambda value: tidy(executor.without_blanks(value)))
        assumed, *observed = map(tidy, values[: 1 + len(observed)])
        outputs = [term for term in (*observed, *side.outputs) if isinstance(term, Term)]
        if side.steps is not None and not has_secret(side.steps) and has_secret(tidy(returns)):
            self.caveats.append(
                "a secret decides whether abort or exit is called, whose own steps are not counted"
            )
        most = None
        if executor.trace and side.steps is None and not any(map(has_secret, observed)):
            most = executor.trace.most_traces()
        shown = [value for site in side.sites or () for one in site.instances for value in one]
        free = executor.symbolic.uninterpreted_in([assumed, *outputs, *shown])
        return Channel(secrets, assumed, outputs, executor.symbolic.publics(), *side, most, free)

    def _without_blanks(self, values: list[Value]) -> list[Value]:
        executor, blanks = self._executor, self._inputs.blanks
        used = variables_in(values, BLANK)
        steered = any_of(executor.blanks_matter)
        if not executor.checks.is_refuted(steered):
            used += variables_in([steered], BLANK)
        elif not self._may_matter(used, values):
            used = []
        self.caveats += [
            f"the output buffer {name} is read before it is written, or only written on some "
            f"paths, so the result can depend on the zeros that it starts as; add --secret {name} "
            f"if it holds a secret at the start, or --set {name}=0"
            for name in dict.fromkeys(blanks[blank][0] for blank in used)
        ]
        return [executor.without_blanks(value) for value in values]

    def _count_uninitialised(self, values: list[Value]) -> None:
        members: dict[Group, list[Term]] = defaultdict(list)
        for variable in variables_in(values, UNINITIALISED | PADDING):
            group = self._executor.symbolic.origins[variable].group
            assert group
            members[group].append(variable)
        if not self._may_matter([term for terms in members.values() for term in terms], values):
            return
        for group, terms in members.items():
            if not 1 < len(members) <= _MOST_QUERIES or self._may_matter(terms, values):
                group.is_counted = True
                self.uninitialised_inputs.append(group.name)
                self.rests_on_uninitialised_memory |= terms[0].kinds == UNINITIALISED

    def _may_matter(self, variables: list[Term], values: list[Value]) -> bool:
        """False only if the values provably stay the same when the variables are set to zero.

        The first value is the assumption. Where it fails either way, nothing matters.
        """
        chosen = set(variables)
        zeroed = Substitution(sum({v.kinds for v in variables}), lambda v: 0 if v in chosen else v)
        changes = [negate(equal(v, zeroed(v), v.bits)) for v in values if isinstance(v, Term)]
        is_admissible = or_(values[0], zeroed(values[0]))
        return not self._executor.checks.is_refuted(and_(is_admissible, any_of(changes)), _EFFORT)
