"""An XOR-AND graph with lookup tables and structural hashing.

Gates are numbered from 1, after their operands. The literal 2g is gate g, and 2g + 1 is its
negation, so the literals 0 and 1 are the constants. Only AND gates have negated operands.
"""

from collections.abc import Iterable, Sequence
from functools import reduce

from projcount.core.gf2 import Basis
from projcount.core.integers import set_bits

INPUT, XOR, AND, TABLE = range(4)
_MOST_GATES = 600_000
_ENTRIES_PER_GATE = 64  # this many table entries count as one gate


class TooLargeError(Exception):
    pass


class Circuit:
    def __init__(self) -> None:
        self.kinds = bytearray([INPUT])
        self.operands: list[tuple[int, ...]] = [()]  # gate numbers, not literals
        # For an AND, which operands are negated. For a table, its values. Both from bit 0 up.
        self.details = [0]
        self._room = _MOST_GATES
        self._xors: dict[int, int] = {}
        self._ands: dict[int, int] = {}
        self._tables: dict[tuple[int, ...], tuple[Basis, list[int]]] = {}

    def __len__(self) -> int:
        return len(self.kinds)

    def new(self, kind: int = INPUT, operands: tuple[int, ...] = (), detail: int = 0) -> int:
        self.spend(1)
        self.kinds.append(kind)
        self.operands.append(operands)
        self.details.append(detail)
        return 2 * len(self.kinds) - 2

    def spend(self, gates: int) -> None:
        self._room -= gates
        if self._room < 0:
            raise TooLargeError

    def xor(self, a: int, b: int) -> int:
        if a < 2 or b < 2 or a ^ b < 2:
            return a ^ b
        sign = (a ^ b) & 1
        low, high = (a >> 1, b >> 1) if a < b else (b >> 1, a >> 1)
        if self.kinds[high] == XOR and low in (pair := self.operands[high]):
            return 2 * (pair[0] + pair[1] - low) + sign
        if (key := high << 32 | low) not in self._xors:
            self._xors[key] = self.new(XOR, (low, high))
        return self._xors[key] + sign

    def and_(self, a: int, b: int) -> int:
        low, high = (a, b) if a < b else (b, a)
        if low < 2:
            return low * high
        if low ^ high < 2:
            return low if low == high else 0
        if (key := high << 32 | low) not in self._ands:
            self._ands[key] = self.new(AND, (low >> 1, high >> 1), low & 1 | (high & 1) << 1)
        return self._ands[key]

    def or_(self, a: int, b: int) -> int:
        return self.and_(a ^ 1, b ^ 1) ^ 1

    def lookup(self, index: Sequence[int], table: Sequence[int], bits: int) -> list[int]:
        """A column that is an XOR of index bits and of other columns is made as that XOR.

        So a CRC's table is linear, and the 32 columns of a table of AES are 8 and some XORs.
        """
        gates = tuple(sorted({literal >> 1 for literal in index} - {0}))
        self.spend((bits << len(gates)) // _ENTRIES_PER_GATE)
        places = [sum((literal & 1) << bit for bit, literal in enumerate(index))]
        for gate in gates:
            flips = sum(1 << bit for bit, literal in enumerate(index) if literal >> 1 == gate)
            places += [place ^ flips for place in places]
        if gates not in self._tables:
            basis = Basis(len(places))
            for column in [(1 << len(places)) - 1, *_columns(range(len(places)), len(gates))]:
                basis.add(column)
            self._tables[gates] = basis, [1, *(2 * gate for gate in gates)]
        basis, members = self._tables[gates]
        literals = []
        for column in _columns([table[place] for place in places], bits):
            if (combination := basis.add(column)) is None:
                members.append(self.new(TABLE, gates, column))
                combination = 1 << len(members) - 1
            summands = (members[i] for i in reversed(set_bits(combination)))
            literals.append(reduce(self.xor, summands, 0))
        return literals

    def cone(self, gates: Iterable[int]) -> list[int]:
        """The cone of influence: these gates and all that they depend on, in ascending order."""
        found = list(seen := set(gates))
        for gate in found:
            for operand in self.operands[gate]:
                if operand not in seen:
                    seen.add(operand)
                    found.append(operand)
        return sorted(seen - {0})


def _columns(rows: Sequence[int], bits: int) -> list[int]:
    """Bit i of column j is bit j of row i."""
    text = "".join([f"{row:0{bits}b}" for row in reversed(rows)])
    return [int(text[bits - 1 - bit :: bits], 2) for bit in range(bits)]
