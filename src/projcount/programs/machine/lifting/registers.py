"""The register file: its slots, and the contents of registers and temporaries within a block."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from projcount.programs.executor.deferred import Lazy, either, later, part_of
from projcount.programs.machine.lifting.instruction_set import (
    InstructionSet,
    NotUnderstoodError,
    Varnode,
)
from projcount.terms.slicing import concat

_WIDEST_SLOT = 16  # in bytes, so that SSE leaves the upper half of an AVX register alone


class Slot(NamedTuple):
    name: str
    offset: int  # in SLEIGH's space of registers
    size: int
    bits: int  # 1 for a flag


class Share(NamedTuple):
    """The bytes of a varnode that lie in one slot, or in one run of temporary bytes."""

    key: int | tuple[str, int]  # a slot's number, or a space and a part of it
    start: int  # in there
    size: int


class RegisterFile:
    def __init__(self, isa: InstructionSet, varnodes: Mapping[str, Varnode]) -> None:
        self.varnodes = varnodes  # by their names in lower case
        self.slots: list[Slot] = []
        for name in (*isa.registers, *isa.flags):
            _, offset, size = varnodes[name]
            for start in range(0, size, _WIDEST_SLOT):
                part = min(_WIDEST_SLOT, size - start)
                bits = 1 if name in isa.flags else 8 * part
                self.slots.append(Slot(name, offset + start, part, bits))
        self._slot_at = {
            slot.offset + byte: number
            for number, slot in enumerate(self.slots)
            for byte in range(slot.size)
        }
        self._shares: dict[Varnode, list[Share]] = {}

    def varnode(self, name: str) -> Varnode:
        if name.lower() not in self.varnodes:
            raise NotUnderstoodError(f"the register {name}")
        return self.varnodes[name.lower()]

    def slot_of(self, name: str) -> int:
        return self._slot_at[self.varnode(name).offset]

    def name_of(self, node: Varnode) -> str:
        return next((name for name, own in self.varnodes.items() if own == node), "a temporary")

    def shares(self, node: Varnode) -> list[Share]:
        if node not in self._shares:
            self._shares[node] = list(self._divided(node))
        return self._shares[node]

    def _divided(self, node: Varnode) -> Iterator[Share]:
        space, offset, end = node.space, node.offset, node.offset + node.size
        while offset < end:
            if space == "register" and (number := self._slot_at.get(offset)) is not None:
                start = offset - self.slots[number].offset
                share = Share(number, start, min(end - offset, self.slots[number].size - start))
            else:
                run, start = divmod(offset, 64)
                stop = min(end, offset - start + 64)
                slots = (at for at in range(offset, stop) if at in self._slot_at)
                stop = next(slots, stop) if space == "register" else stop
                share = Share((space, run), start, stop - offset)
            yield share
            offset += share.size


_Pieces = tuple[tuple[int, int, Lazy], ...]  # start, end and value, in order and without overlap


class Contents:
    """What one path through the P-code has written. `initial` gives a slot's value before that."""

    def __init__(self, file: RegisterFile, initial: Callable[[int], Lazy]) -> None:
        self._file, self._initial = file, initial
        self._pieces: dict[int | tuple[str, int], _Pieces] = {}

    def copy(self) -> Contents:
        other = Contents(self._file, self._initial)
        other._pieces = dict(self._pieces)
        return other

    def forget_temporaries(self) -> None:
        self._pieces = {key: pieces for key, pieces in self._pieces.items() if type(key) is int}

    def written_slots(self) -> dict[int, Lazy]:
        return {
            key: _joined(pieces) for key, pieces in self._pieces.items() if isinstance(key, int)
        }

    def read(self, node: Varnode) -> Lazy | None:
        """None if some of its bytes hold nothing."""
        found: list[tuple[int, int, Lazy]] = []
        for key, start, size in self._file.shares(node):
            found += _within(self._of(key), start, start + size)
        return _joined(found) if sum(end - start for start, end, _ in found) == node.size else None

    def write(self, node: Varnode, value: Lazy) -> None:
        done = 0
        for key, start, size in self._file.shares(node):
            part = value if size == node.size else part_of(value, 8 * done, 8 * size)
            done, end = done + size, start + size
            is_whole = isinstance(key, int) and size == self._file.slots[key].size
            if is_whole or not (old := self._of(key)):
                self._pieces[key] = ((start, end, part),)
            else:
                before, after = _within(old, 0, start), _within(old, end, old[-1][1])
                self._pieces[key] = (*before, (start, end, part), *after)

    def merge(self, condition: Lazy, other: Contents) -> None:
        """Takes the other's contents where the condition holds."""
        for key in {**self._pieces, **other._pieces}:
            mine, theirs = self._of(key), other._of(key)
            if mine == theirs:
                continue
            merged = []
            cuts = sorted({cut for start, end, _ in (*mine, *theirs) for cut in (start, end)})
            for start, end in pairwise(cuts):
                # A temporary that only one path has written is not read on the other.
                values = [v for both in (theirs, mine) for _, _, v in _within(both, start, end)]
                if values:
                    value = either(condition, values[0], values[-1], 8 * (end - start))
                    merged.append((start, end, value))
            self._pieces[key] = tuple(merged)

    def _of(self, key: int | tuple[str, int]) -> _Pieces:
        if key in self._pieces or not isinstance(key, int):
            return self._pieces.get(key, ())
        return ((0, self._file.slots[key].size, self._initial(key)),)


def _within(pieces: _Pieces, low: int, high: int) -> list[tuple[int, int, Lazy]]:
    found = []
    for piece in pieces:
        start, end, value = piece
        if low <= start and end <= high:
            found.append(piece)
        elif (first := max(start, low)) < (last := min(end, high)):
            found.append((first, last, part_of(value, 8 * (first - start), 8 * (last - first))))
    return found


def _joined(pieces: _Pieces | list[tuple[int, int, Lazy]]) -> Lazy:
    (start, end, whole), *rest = pieces
    bits = 8 * (end - start)
    for start, end, value in rest:
        whole, bits = later(concat, value, 8 * (end - start), whole, bits), bits + 8 * (end - start)
    return whole
