"""Binds the symbols of the loaded files and applies their relocations, all at once."""

import re
from collections.abc import Iterator

from projcount.core.errors import printable, some_of
from projcount.programs.machine.elf import reader
from projcount.programs.machine.elf.dynamic import DT_FLAGS, DT_SYMBOLIC, Relocation
from projcount.programs.machine.elf.loaded_file import LoadedFile
from projcount.programs.machine.elf.reader import SymbolEntry
from projcount.programs.machine.elf.relocation_kinds import KINDS, Kind, name_of
from projcount.programs.machine.elf.scope import Definition, Scope

_DESCRIPTOR_FUNCTION = "__tls_descriptor"  # in our runtime
_DF_SYMBOLIC = 2
_RISCV_MODULE_BIAS = 0x800
# These version their symbols, so a reference without a version is not to them.
_SYSTEM_LIBRARY = re.compile(r"lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+)\.so\.|ld-linux")
_OF_THE_TOOLCHAIN = re.compile(r"__gmon_start__|_ITM_\w+|_Jv_RegisterClasses|_ZGTt\w+")


def unresolved_in(scope: Scope) -> Iterator[tuple[str, bool]]:
    """The names that the linked code must supply, and whether the reference is weak."""
    for file in scope.files:
        kinds = KINDS[file.raw.architecture]
        for relocation in file.dynamic.relocations:
            kind = kinds.get(relocation.type)
            if kind is Kind.DESCRIPTOR:
                yield _DESCRIPTOR_FUNCTION, False
            if relocation.symbol:
                entry, version = _reference(file, relocation)
                is_foreign = kind is Kind.COPY or not entry.is_defined
                if is_foreign and not scope.exported(entry.name, version, without=file):
                    # A version comes from a library that has the symbol.
                    is_weak = entry.binding == reader.STB_WEAK and not version
                    yield entry.name, is_weak and kind is not Kind.COPY


class Relocator:
    def __init__(self, linked: LoadedFile, scope: Scope, thread_pointer: int) -> None:
        self.resolvers: list[tuple[int, int]] = []
        self.caveats: list[str] = []
        self._linked, self._scope, self._thread_pointer = linked, scope, thread_pointer
        self._in_linked = {
            entry.name: entry
            for entry in linked.raw.symbols
            if entry.is_defined and (entry.binding != reader.STB_LOCAL or entry.visibility)
        }

    def relocate(self, file: LoadedFile) -> None:
        """A file that has copies must come after those that it copies from."""
        memory, kinds = file.memory, KINDS[file.raw.architecture]
        for address in file.dynamic.relative_addresses():
            memory.set_word(address, memory.word_at(address) + file.bias)
        for relocation in file.dynamic.relocations:
            if (kind := kinds.get(relocation.type)) is None:
                name = name_of(file.raw.architecture, relocation.type)
                raise file.raw.error(
                    f"the relocation {name} at {relocation.address:#x} is not supported"
                )
            if kind is Kind.COPY:
                self._copy(file, relocation)
            elif kind is not Kind.NONE:
                self._apply(file, relocation, kind)

    def _apply(self, file: LoadedFile, relocation: Relocation, kind: Kind) -> None:
        memory, address, addend = file.memory, relocation.address, relocation.addend
        if kind is Kind.DESCRIPTOR:  # a function, and then its argument
            function = self._in_linked[_DESCRIPTOR_FUNCTION]
            memory.set_word(address, function.value)
            address, kind = address + file.raw.word_bytes, Kind.THREAD_OFFSET
        if addend is None:
            addend = 0 if kind is Kind.SLOT else memory.word_at(address)
        if kind is Kind.RELATIVE:
            value = file.bias + addend
        elif kind is Kind.IRELATIVE:
            value = self._resolved_later(file, address, file.bias + addend)
        elif kind in (Kind.ABSOLUTE, Kind.SLOT, Kind.DISTANCE):
            found = self._definition(file, relocation)
            value = (found.address if found else 0) + addend
            if found and found.entry.type == reader.STT_GNU_IFUNC:
                if addend or kind is Kind.DISTANCE:
                    raise file.raw.error(f"the IFUNC's relocation at {address:#x} is not supported")
                value = self._resolved_later(file, address, value)
            elif kind is Kind.DISTANCE:
                value -= file.bias + address
        else:
            value = self._thread_local(file, relocation, kind, addend)
        memory.set_word(address, value)

    def _resolved_later(self, file: LoadedFile, address: int, resolver: int) -> int:
        self.resolvers.append((file.bias + address, resolver % (1 << 8 * file.raw.word_bytes)))
        return 0

    def _thread_local(self, file: LoadedFile, at: Relocation, kind: Kind, addend: int) -> int:
        owner, address = file, file.thread_block
        if at.symbol:
            found = self._definition(file, at)
            owner, address = (found.file, found.address) if found else (self._linked, 0)
            is_import = not found or found.entry.type != reader.STT_TLS
            if is_import and kind in (Kind.MODULE, Kind.MODULE_OFFSET):
                # Module 0 starts at 0, so that an access ends at the import's address.
                return 0 if kind is Kind.MODULE else address + addend - _module_bias(file)
        if kind is Kind.MODULE:
            return owner.thread_module
        if kind is Kind.MODULE_OFFSET:
            return address - owner.thread_block + addend - _module_bias(file)
        offset = address - self._thread_pointer
        return addend + (offset if kind is Kind.THREAD_OFFSET else -offset)

    def _copy(self, file: LoadedFile, relocation: Relocation) -> None:
        entry, version = _reference(file, relocation)
        found = self._scope.exported(entry.name, version, without=file) or self._ours(entry.name)
        if not found or found.entry.section == reader.SHN_ABS:
            self.caveats.append(
                f"{file.name} takes the variable {printable(entry.name)} from a shared library, "
                "so its value is not known; give that library too"
            )
        elif size := min(entry.size, found.entry.size):
            file.memory.write(relocation.address, found.file.memory.read(found.entry.value, size))
            moved = file.bias + relocation.address - found.address
            self.resolvers += [
                (word + moved, resolver)
                for word, resolver in self.resolvers
                if 0 <= word - found.address < size
            ]

    def _definition(self, file: LoadedFile, relocation: Relocation) -> Definition | None:
        """None for a weak symbol that nothing defines."""
        if not relocation.symbol:
            return None
        entry, version = _reference(file, relocation)
        if entry.is_defined and _binds_to_its_own(file, entry):
            return Definition(file, entry)
        ours = self._ours(entry.name)
        if ours and self._interposes(ours.entry):
            return ours
        if not (found := self._scope.exported(entry.name, version) or ours):
            self._doubt_absence(file, entry.name)
        return found

    def _doubt_absence(self, file: LoadedFile, name: str) -> None:
        needed = file.needed_among(self._scope.files).items()
        missing = [one for one, found in needed if not (found or _SYSTEM_LIBRARY.match(one))]
        if missing and not _OF_THE_TOOLCHAIN.fullmatch(name):
            self.caveats.append(
                f"{file.name}: the weak symbol {printable(name)} is taken as null, but "
                f"{some_of(map(printable, missing))} may define it; give that too"
            )

    def _ours(self, name: str) -> Definition | None:
        entry = self._in_linked.get(name)
        return Definition(self._linked, entry) if entry else None

    def _interposes(self, entry: SymbolEntry) -> bool:
        if entry.binding == reader.STB_LOCAL or entry.section == reader.SHN_ABS:
            return False
        return not self._linked.is_runtime(entry.value)


def _binds_to_its_own(file: LoadedFile, entry: SymbolEntry) -> bool:
    tags = file.dynamic.tags
    is_symbolic = DT_SYMBOLIC in tags or bool(tags.get(DT_FLAGS, 0) & _DF_SYMBOLIC)
    is_private = entry.binding == reader.STB_LOCAL or entry.visibility != reader.STV_DEFAULT
    return file.is_executable or is_symbolic or is_private


def _reference(file: LoadedFile, relocation: Relocation) -> tuple[SymbolEntry, str]:
    if relocation.symbol >= len(file.dynamic.symbols):
        raise file.raw.damaged(f"the relocation at {relocation.address:#x} has no symbol")
    return file.dynamic.symbols[relocation.symbol], file.dynamic.versions[relocation.symbol].name


def _module_bias(file: LoadedFile) -> int:
    return _RISCV_MODULE_BIAS * file.raw.architecture.startswith("riscv")
