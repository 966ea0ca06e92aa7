"""How a run used its secrets, to warn of a question that names the wrong secret or output."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

from projcount.core.errors import some_of
from projcount.programs.c.harness.inputs import Inputs
from projcount.programs.c.harness.pointer_outputs import observed_bits
from projcount.programs.c_types import Field
from projcount.programs.executor.deferred import Lazy, forced
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.objects import PAGE_BITS, Object
from projcount.programs.executor.symbolic_values import SECRET, UNINITIALISED
from projcount.terms.channel import has_secret
from projcount.terms.graph import Term
from projcount.terms.logic import any_of
from projcount.terms.substitution import variables_in

_MOST_QUERIES = 16
_MOST_LISTED = 6


class SecretUse:
    """Made before the constructors run. If no path returns, it has nothing to tell."""

    def __init__(self, executor: Executor, inputs: Inputs) -> None:
        self._executor, self._inputs = executor, inputs
        self._pages_before = {key: list(page) for key, page in self._executor.state.pages.items()}
        self._first_term = self._last_term = len(self._executor.symbolic.graph)
        self._observed = observed_bits(inputs.observed)
        self._written: dict[Object, list[tuple[int, Lazy]]] = {}
        self._kept: list[Lazy] = []
        self.globals: dict[Object, Field] = {}  # those that were accessed but no option names

    def note_call(self) -> None:
        self._first_term = self._last_term = len(self._executor.symbolic.graph)

    def note_return(self, result: Object, used: Iterable[tuple[Object, Field]]) -> None:
        """`used` are the globals that were accessed."""
        self._last_term = len(self._executor.symbolic.graph)
        named = self._inputs.objects
        self.globals = {target: whole for target, whole in used if target not in named}
        self._written = {
            target: list(self._writes_to(target)) for target in (*named, *self.globals)
        }
        self._kept = [
            v for writes in (self._writes_to(result), *self._written.values()) for _, v in writes
        ]

    def _writes_to(self, target: Object) -> Iterator[tuple[int, Lazy]]:
        """Each byte's offset, with the value that it is now part of."""
        state = self._executor.state
        for key in (key for key in target.page_keys() if key in state.pages):
            before = self._pages_before.get(key) or target.empty_page(key)
            for index, (old, cell) in enumerate(zip(before, state.pages[key], strict=True)):
                if cell and cell != old:
                    yield (key << PAGE_BITS) - target.base + index, cell[0]

    @cached_property
    def _computed_with(self) -> set[Term]:
        """The secrets that an operation of the run took as operands."""
        start, taken = self._first_term, set()
        for term in islice(self._executor.symbolic.graph.values(), start, self._last_term):
            for operand in term.args if type(term) is Term else ():
                if type(operand) is Term and (operand.number < start or operand.op == "variable"):
                    taken.add(operand)
        return set(variables_in(taken, SECRET))

    @cached_property
    def _used(self) -> set[Term]:
        """The secrets that the run computed with, returned or copied."""
        passed_on = [v for v in self._kept if isinstance(v, Term) and v.number < self._first_term]
        passed_on += [v for v in self._kept if isinstance(v, Term) and v.op == "variable"]
        return self._computed_with.union(variables_in(passed_on, SECRET))

    def secrets_computed_with(self) -> list[str]:
        return self._names(self._computed_with)

    def secrets_used(self) -> list[str]:
        return self._names(self._used)

    def _names(self, terms: Iterable[Term]) -> list[str]:
        """The secrets' names, without the line of a nondet_ call, which the optimiser may move."""
        origins = self._executor.symbolic.origins
        names = {origins[t].whole.partition(" at line")[0] for t in terms if t.kinds == SECRET}
        return sorted(names)

    def overwritten_secrets(self) -> Iterator[str]:
        """The names in --secret of which nothing is observed or read, and a part is written."""
        for name, scalars in self._inputs.named_secrets.items():
            places = [place for place, _ in scalars]
            observed, own = self._observed, observed_bits(places)
            if any(mask & observed.get(target, 0) for target, mask in own.items()):
                continue
            written = {(t, offset) for t in own for offset, _ in self._written.get(t, ())}
            if any((target, leaf.start // 8) in written for target, leaf in places):
                terms = variables_in([value for _, value in scalars], SECRET)
                if self._used.isdisjoint(terms) and self._executor.symbolic.read.isdisjoint(terms):
                    yield name

    def overlooked_globals(self) -> list[str]:
        """If no secret is named or used, the real one may be among the globals that are read."""
        read = [t.name for t in self.globals if len(self._written[t]) < t.size]
        return [] if not read or self._inputs.named_secrets or self.secrets_used() else read

    def unobserved_writes(self) -> list[str]:
        names = []
        for target, writes in self._written.items():
            shown = self._observed.get(target, 0).to_bytes(target.size, "little")
            if any(
                not shown[offset]
                and isinstance(term := forced(value), Term)
                and term.kinds & (SECRET | UNINITIALISED)
                for offset, value in writes
            ):
                names.append(target.name)
        if not names:
            return []
        return [
            f"a secret is written to memory that is not observed, in {some_of(names, _MOST_LISTED)}"
            "; if the attacker can read that, add it with --observe"
        ]

    def failed_assertions(self) -> Iterator[str]:
        checks = self._executor.checks
        for number, (place, failures) in enumerate(self._executor.failed_assertions.items()):
            fails = any_of(filter(has_secret, failures))
            if fails != 0 and (number >= _MOST_QUERIES or not checks.is_plainly_unreachable(fails)):
                cause = "a secret decides whether this assertion fails, and the count leaves out "
                yield str(place.error(f"{cause}its abort; --channel branches has it"))
