"""Runs the linker that comes with the ziglang package."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from projcount.core.errors import InputError, SolverError, printable
from projcount.programs.c.compiler.clang import ZIG
from projcount.programs.machine.elf.link_map import RUNTIME, LinkMap, Origin
from projcount.programs.machine.elf.reader import (
    MOST_BYTES,
    STB_GLOBAL,
    STB_LOCAL,
    STB_WEAK,
    ElfFile,
    SymbolEntry,
)
from projcount.programs.machine.toolchain.inputs import Object

_OPTIONS = (
    *("--static", "--entry=0", "--unresolved-symbols=ignore-all", "--no-dependent-libraries"),
    # The code stays as it is in the objects.
    *("--no-relax", "--icf=none", "--no-gc-sections", "-O0"),
    *("-z", "max-page-size=4096", "-z", "separate-loadable-segments", "-z", "norelro"),
    *("--threads=1", "--error-limit=1", "--no-demangle", "--Map=map", "-o", "linked"),
)
_SYMBOLS = "0.o"
_SECONDS = 120
_INPUT = re.compile(r"(?<![\w./-])(\d+)\.o\b")
_ERROR = re.compile(r"error: (.*(?:\n>>> .*)*)")


class Linked(NamedTuple):
    file: ElfFile
    link_map: LinkMap
    has_complaints: bool


class Lld:
    """Links in a folder where the inputs are named by numbers."""

    def __init__(self, folder: str, name: str, base: int) -> None:
        self._folder, self._name, self._base = Path(folder), name, base
        self._objects: list[Object] = []
        self._arguments: list[str] = []

    def add(self, objects: Sequence[Object]) -> None:
        for one in objects:
            self._objects.append(one)
            name = f"{len(self._objects)}.o"
            (self._folder / name).write_bytes(one.file.data)
            self._arguments += ["--start-lib", name, "--end-lib"] if one.is_lazy else [name]

    @property
    def _origins(self) -> list[Origin]:
        """By the inputs' numbers. The first input has the symbols."""
        return [RUNTIME, *(one.origin for one in self._objects)]

    def link(self, symbol_object: bytes, is_trial: bool) -> Linked:
        """A trial goes on after errors, such as a branch that cannot reach an undefined symbol."""
        (self._folder / _SYMBOLS).write_bytes(symbol_object)
        (self._folder / "inputs").write_text("\n".join([_SYMBOLS, *self._arguments]))
        options = [*_OPTIONS, f"--image-base={self._base:#x}", *["--noinhibit-exec"] * is_trial]
        try:
            finished = subprocess.run(
                [str(ZIG), "ld.lld", *options, "@inputs"],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                cwd=self._folder,
                env={},
                timeout=_SECONDS,
            )
        except OSError as error:
            raise SolverError(f"cannot run the linker: {error.strerror}") from None
        except subprocess.TimeoutExpired:
            raise InputError(f"{self._name}: the linker did not finish") from None
        if finished.returncode:
            raise self._error(os.fsdecode(finished.stderr))
        output = self._folder / "linked"
        if output.stat().st_size > 4 * MOST_BYTES:
            raise InputError(f"{self._name}: the linked code is too large")
        text = (self._folder / "map").read_text(errors="replace")
        link_map = LinkMap(text, self._origins)
        return Linked(ElfFile(self._name, output.read_bytes()), link_map, bool(finished.stderr))

    def as_referred_to(self, undefined: SymbolEntry, linked: Linked) -> SymbolEntry:
        """The linker makes a hidden symbol local, and so does not say whether it was weak."""
        if undefined.binding != STB_LOCAL:
            return undefined
        origins = linked.link_map.origins()
        entries = (e for one in self._objects if one.origin in origins for e in one.file.symbols)
        is_needed = any(e.name == undefined.name and e.binding == STB_GLOBAL for e in entries)
        return undefined._replace(binding=STB_GLOBAL if is_needed else STB_WEAK)

    def _error(self, messages: str) -> InputError:
        if not (found := _ERROR.search(messages)):
            return InputError(f"{self._name}: the linker failed; an object may be damaged")
        names = {str(number): origin.name for number, origin in enumerate(self._origins)}
        involved = [names[number] for number in _INPUT.findall(found[1]) if number in names]
        cause = found[1].partition("\n")[0]
        if cause.startswith("duplicate symbol: ") and involved[1:]:
            symbol = printable(cause.partition(": ")[2])
            return InputError(f"{involved[-1]}: {symbol} is also defined in {involved[0]}")
        cause = printable(_INPUT.sub(lambda file: names.get(file[1], file[0]), cause), 400)
        name = next((name for name in involved if name != RUNTIME.name), self._name)
        return InputError(f"{name}: it cannot be linked: {cause.removeprefix(f'{name}:').strip()}")
