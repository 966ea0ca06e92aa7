"""Links the objects with the libraries, the executables and the runtime, and loads them all.

The libraries and executables get their places first. The objects then become a static executable,
to which everything outside it is an absolute symbol. A trial link shows what is still undefined.
"""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from projcount.core.errors import InputError, printable, some_of
from projcount.programs.c.compiler.program import for_each
from projcount.programs.machine.elf import reader
from projcount.programs.machine.elf.image import Image
from projcount.programs.machine.elf.layout import check_segments, layout_for
from projcount.programs.machine.elf.link_map import RUNTIME, Origin
from projcount.programs.machine.elf.loaded_file import LoadedFile
from projcount.programs.machine.elf.reader import ElfFile, SymbolEntry
from projcount.programs.machine.elf.relocation import unresolved_in
from projcount.programs.machine.elf.scope import Scope
from projcount.programs.machine.toolchain.inputs import Object
from projcount.programs.machine.toolchain.library import (
    END_OF_INIT,
    is_modelled,
    runtime_file,
    runtime_object,
)
from projcount.programs.machine.toolchain.lld import Linked, Lld
from projcount.programs.machine.toolchain.symbol_object import absolute, object_with, undefined
from projcount.programs.question import LeakQuestion
from projcount.programs.targets import Target

_THREAD_POINTER = "__projcount_thread_pointer"  # for the runtime


def link_and_load(
    objects: Sequence[Object],
    linked_files: Sequence[ElfFile],
    target: Target,
    question: LeakQuestion,
    name: str,
) -> Image:
    """`name` stands for all the objects, where a message cannot tell which one it is about."""
    linking = _Linking(linked_files, target)
    earlier = {one.origin: linked_files[: one.libraries_before] for one in objects}
    for function in (question.function, *question.replace.values()):
        objects = _with_member_for(function, objects)
    linking.want((stand_in, True) for stand_in in question.replace.values())
    with tempfile.TemporaryDirectory(prefix="projcount-") as folder:
        lld = Lld(folder, name if objects else RUNTIME.name, linking.layout.link_base)
        lld.add(objects)
        file, link_map, _ = linking.link(lld)
    check_segments(file)
    if file.loads[-1].address + file.loads[-1].size > linking.layout.link_base + reader.MOST_BYTES:
        raise file.error("the linked code is too large")
    ours = LoadedFile(file, 0, link_map)
    _refuse_duplicates(ours, linking.scope, earlier)
    _refuse_unended_init(ours)
    return Image(target, ours, linking.scope, linking.imports, linking.layout.thread_pointer)


class _Linking:
    def __init__(self, files: Sequence[ElfFile], target: Target) -> None:
        self.layout = layout_for(files)
        self.scope = Scope(list(map(LoadedFile, files, self.layout.biases)))
        self.imports: dict[int, str] = {}
        self._target = target
        self._symbols = {_THREAD_POINTER: absolute(_THREAD_POINTER, self.layout.thread_pointer)}
        self._runtime: set[Path] = set()
        self.want(unresolved_in(self.scope))
        self._dynamic_names = set(self._symbols)  # these never mean another file's static symbol

    def want(self, references: Iterable[tuple[str, bool]]) -> None:
        for name, is_weak in references:
            if not (is_weak and name in self._symbols):
                self._symbols[name] = undefined(name, is_weak)

    def link(self, lld: Lld) -> Linked:
        while True:
            symbols = object_with(self._symbols.values(), self._target)
            linked = lld.link(symbols, is_trial=True)
            before = dict(self._symbols)
            missing = (
                lld.as_referred_to(e, linked) for e in linked.file.symbols[1:] if not e.is_defined
            )
            needed = {path for entry in missing if (path := self._supply(entry, linked.file))}
            if linked.file.sections_named(".init"):
                needed |= {END_OF_INIT} - self._runtime
            if not needed and self._symbols == before:
                return lld.link(symbols, is_trial=False) if linked.has_complaints else linked
            self._runtime |= needed
            lld.add(for_each(sorted(needed), lambda path: runtime_object(path, self._target)))

    def _supply(self, entry: SymbolEntry, user: ElfFile) -> Path | None:
        """Gives the symbol an address, or returns the file of the runtime that has it."""
        name, _, version = entry.name.partition("@")
        if entry.name in self._symbols and self._symbols[entry.name].is_defined:
            raise user.damaged(f"the symbol {printable(name)} cannot be bound")
        found, path = self.scope.exported(name, version), runtime_file(name)
        if not found and path and path not in self._runtime:
            return path
        if not (found or is_modelled(name) or name in self._dynamic_names):
            found = self.scope.private(name)
        if not found and (entry.type, entry.binding) == (reader.STT_TLS, reader.STB_WEAK):
            return None
        if reader.STT_TLS in (entry.type, found and found.entry.type):
            where = f"is in {found.file.name}" if found else "no file defines"
            raise user.error(
                f"it uses the thread-local variable {printable(name)}, which {where}; only a "
                "shared library can use one that is not its own"
            )
        if found:
            kind, size = found.entry.type, found.entry.size
            self._symbols[entry.name] = absolute(entry.name, found.address, kind, size)
        elif entry.binding != reader.STB_WEAK or is_modelled(name):
            address = self.layout.import_address(len(self.imports))
            self.imports[address] = printable(name)
            self._symbols[entry.name] = absolute(entry.name, address)
        return None


def _with_member_for(function: str, objects: Sequence[Object]) -> Sequence[Object]:
    """Links the archive's member that has the function, even if it is static there."""
    spelt = function.encode(errors="replace") + b"\0"
    definitions = {
        number: entry
        for number, candidate in enumerate(objects)
        if spelt in candidate.file.data
        for entry in candidate.file.symbols
        if entry.name == function and entry.is_defined and entry.type != reader.STT_FILE
    }
    visible = [n for n, entry in definitions.items() if entry.binding != reader.STB_LOCAL]
    given = [n for n in visible if not objects[n].is_lazy]
    is_strong = any(definitions[n].binding == reader.STB_GLOBAL for n in given)
    if given and (is_strong or given == visible):  # no member can matter
        return objects
    # Which member a program gets would depend on what else it uses. Those of a group are all alike.
    rivals = [objects[n].file for n in visible if not _is_in_group(definitions[n], objects[n].file)]
    if rivals[1:]:
        names = some_of([file.name for file in rivals])
        raise InputError(
            f"{rivals[0].name}: {printable(function)} is ambiguous, as it is defined in {names}; "
            "give the object that you mean"
        )
    # Of static ones all are linked, so that the name is seen to be ambiguous.
    chosen = (given or visible)[:1] or list(definitions)
    return [o._replace(is_lazy=False) if n in chosen else o for n, o in enumerate(objects)]


def _is_in_group(entry: SymbolEntry, file: ElfFile) -> bool:
    return any(s.flags & reader.SHF_GROUP for s in file.sections[entry.section :][:1])


def _refuse_duplicates(
    ours: LoadedFile, scope: Scope, earlier: Mapping[Origin, Sequence[ElfFile]]
) -> None:
    """Where our definition would win, and in the user's program another file's would.

    An executable is bound to its own definitions. And a linker takes nothing from an archive that
    an `earlier` shared library has.
    """
    assert ours.link_map
    for entry in ours.raw.symbols:
        if entry.binding == reader.STB_LOCAL and entry.visibility == reader.STV_DEFAULT:
            continue
        if entry.section in (reader.SHN_UNDEF, reader.SHN_ABS) or entry.name == "main":
            continue
        other = scope.exported(entry.name)
        if not (other and (piece := ours.link_map.piece_at(entry.value))):
            continue
        is_bound = other.file.is_executable and entry.binding == reader.STB_GLOBAL
        if is_bound or other.file.raw in earlier.get(piece.origin, ()):
            raise InputError(
                f"{piece.origin.name}: {printable(entry.name)} is also defined in {other.file.name}"
            )


def _refuse_unended_init(ours: LoadedFile) -> None:
    assert ours.link_map
    for section in ours.raw.sections_named(".init"):
        last = ours.link_map.piece_at(section.address + section.size - 1)
        if last and not last.origin.is_runtime:
            raise InputError(
                f"{last.origin.name}: code in the section .init is not supported here; give the "
                "shared library or the executable that it goes into"
            )
