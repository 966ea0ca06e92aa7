"""Allow-lists of instructions by their bits, which no version of SLEIGH can spell differently.

A pattern lists the bits, highest first: 0 and 1 are fixed, a letter belongs to the field of that
name, and spaces mean nothing. What no pattern matches is refused.
"""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property

from projcount.programs.machine.lifting.instruction_set import Instruction, Machine, Semantics


class Fields:
    """Each letter of the pattern is an attribute. Actions also get `address` and `is_thumb`."""

    def __init__(self, values: dict[str, int]) -> None:
        self.__dict__.update(values)

    def __getattr__(self, name: str) -> int:
        """A field that the pattern lacks is 0."""
        return 0


Action = Callable[[Machine, Fields], None]
Test = Callable[[Fields], object]


class Encoding:
    """Without an action, SLEIGH's P-code is believed. The tests compare both kinds with qemu."""

    def __init__(
        self, name: str, pattern: str, action: Action | None = None, only_if: Test | None = None
    ) -> None:
        self.name, self.action, self.only_if = name, action, only_if
        self.pattern = pattern = pattern.replace(" ", "")
        assert len(pattern) in (16, 32), name
        self.size = len(pattern) // 8
        self.mask = int("".join("01"[bit in "01"] for bit in pattern), 2)
        self.value = int("".join("01"[bit == "1"] for bit in pattern), 2)

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """The numbers of each field's bits, highest first."""
        places: dict[str, list[int]] = {}
        for index, letter in enumerate(self.pattern):
            if letter not in "01":
                places.setdefault(letter, []).append(len(self.pattern) - 1 - index)
        return places

    def fields(self, word: int) -> Fields:
        values = dict.fromkeys(self.places, 0)
        for letter, places in self.places.items():
            for place in places:
                values[letter] = values[letter] << 1 | word >> place & 1
        return Fields(values)

    def allows(self, word: int) -> bool:
        """The word must match the pattern."""
        return self.only_if is None or bool(self.only_if(self.fields(word)))


class AllowList:
    """The first encoding that matches counts. `word_of` turns code into what the patterns show."""

    def __init__(
        self,
        encodings: Iterable[Encoding],
        traps: Collection[str] = (),
        word_of: Callable[[bytes], int] = lambda code: int.from_bytes(code, "little"),
    ) -> None:
        self.encodings, self._traps, self._word_of = list(encodings), traps, word_of

    def find(self, code: bytes) -> Encoding | None:
        word, size = self._word_of(code), len(code)
        for one in self.encodings:
            if word & one.mask == one.value and one.size == size and one.allows(word):
                return one
        return None

    def checked(self, instruction: Instruction) -> Instruction:
        if instruction.mnemonic in self._traps or self.find(instruction.code):
            return instruction
        return instruction._replace(flow="refused")

    def semantics_of(self, instruction: Instruction) -> Semantics | None:
        encoding = self.find(instruction.code)
        if encoding is None or (action := encoding.action) is None:
            return None
        fields = encoding.fields(self._word_of(instruction.code))
        vars(fields).update(address=instruction.address, is_thumb=instruction.following & 1)
        return lambda machine, _: action(machine, fields)


def do_nothing(machine: Machine, f: Fields) -> None:
    """For hints, and for barriers, as there is one thread."""
