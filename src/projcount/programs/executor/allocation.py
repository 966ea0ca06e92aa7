"""Allocates uninitialised objects on the stack and on the heap. A size may be symbolic."""

from projcount.programs.c_types import BYTE, Array, CType, Field
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.objects import ADDRESS_BITS, MAX_OBJECT_BYTES, Object
from projcount.terms.comparisons import below
from projcount.terms.graph import Value, bounds

_SMALL_SIZE = 256  # up to this size, a tighter bound is not worth a query


def allocate(executor: Executor, memory: Memory, name: str, length: Value) -> Object:
    length = executor.narrowed(length)
    size = length if isinstance(length, int) else _largest(executor, name, length)
    target = memory.allocate(name, size)
    uninitialised(executor, target, name, None)
    if not isinstance(length, int):
        target.length, target.plain_size = length, -1
        if executor.trace:
            executor.trace.allocation(length)
    return target


def allocate_local(executor: Executor, memory: Memory, name: str, length: Value) -> Object:
    target = allocate(executor, memory, name, length)
    target.frame = executor.frames[-1]
    target.frame.objects.append(target)
    return target


def uninitialised(executor: Executor, target: Object, name: str, type_: CType | None) -> None:
    """Gives the object fresh symbolic content. The type only serves to name its parts."""
    if type_ is None or type_.size != target.size:
        type_ = Array(BYTE, target.size)
    target.name, target.fill = name, executor.symbolic.uninitialised(Field(name, type_)).cell
    executor.state.forget(target)


def _largest(executor: Executor, name: str, length: Value) -> int:
    """A bound on a length that depends on secrets, within a factor of four unless it is small."""
    most, bound = bounds(length, ADDRESS_BITS)[1], _SMALL_SIZE
    if most <= _SMALL_SIZE:
        return most

    executor.rule_out(
        below(MAX_OBJECT_BYTES, length, ADDRESS_BITS),
        f"{name} can be larger than the limit of {MAX_OBJECT_BYTES} bytes; "
        "fix its size with --set, or bound it with an assumption",
    )
    while executor.is_reachable(below(bound, length, ADDRESS_BITS)):
        bound *= 4
    return min(bound, most)
