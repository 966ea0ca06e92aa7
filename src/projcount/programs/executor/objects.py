"""Memory objects and their concrete addresses.

In the IR, a pointer is a 64-bit number like any other. Its top bits number the object, which lies
in the middle of a region of its own, so an access that leaves an object meets no other. Machine
code has small regions, and an object fills as many as it needs.
"""

from collections.abc import Callable
from typing import Any

from projcount.programs.executor.deferred import Lazy
from projcount.programs.place import Place
from projcount.terms.graph import Value

ADDRESS_BITS = 64
REGION_BITS = 40
PAGE_BITS = 8
PAGE = 1 << PAGE_BITS
MAX_OBJECT_BYTES = 1 << 20

# A byte belongs to a stored value: (the value, the offset at which it starts, its size).
Cell = tuple[Lazy, int, int]
Page = list[Cell | None]  # None is a byte that has not been written


def zeros(offset: int) -> Cell:
    return 0, offset, 1


def base_in(region: int) -> int:
    """The last part keeps addresses apart, and away from 0, when they are cut to 32 bits."""
    return region << REGION_BITS | 1 << REGION_BITS - 1 | region % 1023 + 1 << 21


class Object:
    __slots__ = (
        *("name", "base", "size", "length", "plain_size", "fill", "prepare", "is_read_only"),
        *("ended", "is_on_heap", "scope", "frame", "function", "advice", "refusal"),
    )

    def __init__(self, base: int, name: str, size: int) -> None:
        self.name = name
        self.base = base  # at the start of a page
        self.size = size  # the most that `length` can be
        self.length: Value = size
        self.plain_size = size  # -1 if an access needs more checks than that of its offset
        self.fill: Callable[[int], Cell] = zeros  # the bytes that have not been written
        self.prepare: Callable[[], None] | None = None  # is called before the first access
        self.is_read_only = False
        self.ended: Value = 0  # the condition under which its lifetime is over
        self.is_on_heap = False
        self.scope: str | None = None  # the inner block that declares it, in the call `frame`
        self.frame: Any = None
        self.function: Any = None  # the front end's function, if this is code
        self.advice = ""  # is added to the error for an out-of-bounds access
        self.refusal: tuple[str, Place | None] | None = None  # the error that any access gives

    def make_unusable(self, cause: str, place: Place | None = None) -> None:
        self.size, self.plain_size, self.refusal = 0, -1, (cause, place)

    def end_lifetime(self) -> None:
        self.ended, self.plain_size = 1, -1
        self.fill, self.scope, self.frame = zeros, None, None

    def page_keys(self) -> range:
        first = self.base >> PAGE_BITS
        return range(first, first + (self.size + PAGE - 1 >> PAGE_BITS))

    def empty_page(self, key: int) -> Page:
        return [None] * min(PAGE, self.base + self.size - (key << PAGE_BITS))
