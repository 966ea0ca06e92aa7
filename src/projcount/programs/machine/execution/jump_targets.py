"""Enumerates the targets of a computed jump or call, such as those of a jump table."""

from projcount.programs.executor.executor import Executor
from projcount.programs.executor.symbolic_values import OPAQUE
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import and_, negate
from projcount.terms.substitution import variables_in

_MOST_TARGETS = 512


def jump_targets(executor: Executor, target: Value) -> list[tuple[Value, int]]:
    """Each with its condition. For any admissible input on the current paths, one holds."""
    if isinstance(target := executor.narrowed(target), int):
        return [(1, target)]
    found: dict[int, Value] = {}
    rest = executor.state.guard.whole
    while (example := executor.checks.example(target, rest)) is not None:
        if len(found) == _MOST_TARGETS or variables_in([target], OPAQUE):
            executor.checks.raise_reachable_fault()
            executor.refuse(_cause(executor, target))
        found[example] = equal(target, example, target.bits)
        rest = and_(rest, negate(found[example]))
    if not found:
        executor.abandon()
    return [(found[address], address) for address in sorted(found)]


def _cause(executor: Executor, target: Value) -> str:
    for opaque in variables_in([target], OPAQUE):
        return executor.symbolic.origins[opaque].name
    return f"a jump or a call with more than {_MOST_TARGETS} targets is not supported"
