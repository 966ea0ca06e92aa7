"""Little-endian memory cells: loading all bytes of a stored value gives the same term back."""

from projcount.programs.executor.deferred import Lazy, either, later, part_of
from projcount.programs.executor.objects import REGION_BITS, Cell, Object, Page
from projcount.terms.graph import Value
from projcount.terms.slicing import concat

Piece = tuple[Lazy, int]  # with its size in bytes


def pieces_in(target: Object, page: Page, page_start: int, start: int, end: int) -> list[Piece]:
    """The values between two offsets in one page."""
    pieces = []
    while start < end:
        (value, first, _), size = _run(target, page, page_start, start, end)
        pieces.append((part_of(value, 8 * (start - first), 8 * size), size))
        start += size
    return pieces


def _run(target: Object, page: Page, page_start: int, start: int, end: int) -> tuple[Cell, int]:
    """The cell at an offset, and for how many bytes it goes on."""
    stored = page[start - page_start]
    cell = stored or target.fill(start)
    last, stop = start + 1, min(end, cell[1] + cell[2])
    while last < stop and page[last - page_start] == stored:
        last += 1
    return cell, last - start


def joined(pieces: list[Piece]) -> Lazy:
    whole, so_far = pieces[0]
    for value, size in pieces[1:]:
        whole, so_far = later(concat, value, 8 * size, whole, 8 * so_far), so_far + size
    return whole


def choose_page(condition: Value, target: Object, start: int, then: Page, otherwise: Page) -> Page:
    """Merges two pages value by value, so that what both agree on stays as it is."""
    merged, end, done = list(then), start + len(then), start
    for offset, one, other in zip(range(start, end), then, otherwise, strict=True):
        if one == other or offset < done:
            continue
        runs = [_run(target, page, start, offset, end) for page in (then, otherwise)]
        (_, shorter), ((value, _, _), longer) = sorted(runs, key=lambda run: run[1])
        is_divisible = isinstance(value, int) and not (longer == 8 and value >> REGION_BITS)
        size = shorter if is_divisible else longer
        done = offset + size
        first, second = (
            joined(pieces_in(target, page, start, offset, done)) for page in (then, otherwise)
        )
        cell = either(condition, first, second, 8 * size), offset, size
        merged[offset - start : done - start] = [cell] * size
    return merged
