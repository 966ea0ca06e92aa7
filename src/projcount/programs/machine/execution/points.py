"""Where an instruction stands: in its file, and by the debug information in the source."""

from __future__ import annotations

import re
from functools import cached_property

from projcount.core.result import SiteInstruction
from projcount.programs.machine.dwarf.debug_info import DebugInfo
from projcount.programs.machine.elf.image import Image, Location
from projcount.programs.machine.lifting.instruction_set import Instruction
from projcount.programs.place import Place


class Sources:
    """The debug information of the loaded files. Addresses are loaded ones, as everywhere."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self._debug: dict[int, DebugInfo] = {}
        self._named_by: dict[str, DebugInfo] = {}

    def debug_at(self, address: int) -> tuple[DebugInfo, int] | None:
        """With the address as it knows it."""
        if (file := self.image.file_at(address)) is None:
            return None
        if id(file) not in self._debug:
            self._debug[id(file)] = DebugInfo(file.elf, file.name)
        return self._debug[id(file)], address - file.bias

    def place_of(self, address: int) -> Place | None:
        found = self.debug_at(address)
        if found and (place := found[0].place_of(found[1])) and place.line:
            self._named_by[place.file] = found[0]
            return place
        return None

    def lines_of(self, file: str) -> list[str]:
        return self._named_by[file].lines_of(file) if file in self._named_by else []


class MachinePoint:
    """A `ProgramPoint`. It also stands for its function, which only names it."""

    def __init__(self, sources: Sources, instruction: Instruction) -> None:
        self._sources, self.instruction = sources, instruction

    @cached_property
    def location(self) -> Location:
        return self._sources.image.locate(self.instruction.address)

    @cached_property
    def place(self) -> Place:
        file, label = self.location.file, self.location.label
        return self._sources.place_of(self.instruction.address) or Place(file, 0, label)

    @property
    def function(self) -> MachinePoint:
        return self

    @property
    def name(self) -> str:
        return self.location.label.partition("+")[0]

    @property
    def is_library(self) -> bool:
        return self.location.is_runtime

    @property
    def is_users(self) -> bool:
        return not self.is_library

    def is_within(self, scope: str) -> bool:
        return True

    def as_site(self) -> SiteInstruction:
        return SiteInstruction(self.location.address, self.location.label, self.text)

    @property
    def text(self) -> str:
        """With symbols in the place of addresses, which only say where we have loaded the file."""
        image = self._sources.image

        def named(number: re.Match[str]) -> str:
            address = int(number[0], 16)
            is_known = address in image.imports or image.file_at(address)
            return image.locate(address).label if is_known else number[0]

        return re.sub(r"(?<![#-])0x[0-9a-f]{5,}", named, self.instruction.text)
