"""Which input each part of the code that we linked came from, as lld's map file says."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

# The inputs are named by their numbers.
_INPUT_SECTION = re.compile(
    r"^ *([0-9a-f]+) +[0-9a-f]+ +([0-9a-f]+) +\d+ {9}(\d+)\.o:\((?!\.tbss|\.debug)", re.MULTILINE
)


class Origin(NamedTuple):
    name: str
    is_runtime: bool = False
    is_compiled_here: bool = False


RUNTIME = Origin("the C runtime", is_runtime=True)


class Piece(NamedTuple):
    """An input section."""

    address: int
    size: int
    origin: Origin


class LinkMap:
    def __init__(self, text: str, origins: Sequence[Origin]) -> None:
        self._text, self._origins = text, origins

    def piece_at(self, address: int) -> Piece | None:
        """None for what the linker made itself, such as a thunk."""
        index = bisect_right(self._pieces, address, key=lambda piece: piece.address) - 1
        piece = self._pieces[index] if index >= 0 else None
        return piece if piece and address < piece.address + piece.size else None

    def origins(self) -> set[Origin]:
        """Of the inputs that were linked."""
        return {piece.origin for piece in self._pieces}

    @cached_property
    def _pieces(self) -> list[Piece]:
        return sorted(
            Piece(int(address, 16), int(size, 16), self._origins[int(number)])
            for address, size, number in _INPUT_SECTION.findall(self._text)
            if size != "0" and int(number) < len(self._origins)
        )
