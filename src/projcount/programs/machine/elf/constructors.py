"""Lists the functions that run before main, in the order of glibc's loader."""

from collections.abc import Iterator, Sequence

from projcount.programs.machine.elf import dynamic
from projcount.programs.machine.elf.loaded_file import LoadedFile
from projcount.programs.machine.elf.reader import STT_FUNC

_SHT_INIT_ARRAY, _SHT_PREINIT_ARRAY = 14, 16
_TAGS = {
    _SHT_INIT_ARRAY: (dynamic.DT_INIT_ARRAY, dynamic.DT_INIT_ARRAYSZ),
    _SHT_PREINIT_ARRAY: (dynamic.DT_PREINIT_ARRAY, dynamic.DT_PREINIT_ARRAYSZ),
}


def loading_order(files: Sequence[LoadedFile]) -> list[LoadedFile]:
    """The last file first, but each after the files that it needs."""
    order, seen = [], set()

    def visit(file: LoadedFile) -> None:
        if file not in seen:
            seen.add(file)
            for needed in file.needed_among(files).values():
                visit(needed or file)
            order.append(file)

    for file in reversed(files):
        visit(file)
    return order


def constructors_of(files: Sequence[LoadedFile]) -> list[int]:
    """The files are relocated, and in their loading order."""
    executables = (file for file in files if file.is_executable)
    found = [function for file in executables for function in _array(file, _SHT_PREINIT_ARRAY)]
    for file in files:
        found += [*_initialiser(file), *_array(file, _SHT_INIT_ARRAY)]
    return found


def _initialiser(file: LoadedFile) -> Iterator[int]:
    if file.link_map:  # it has no start-up code that would run the older .init and .ctors
        yield from (section.address for section in file.raw.sections_named(".init"))
        for section in file.raw.sections_named(".ctors"):
            yield from reversed(_functions(file, section.address, section.size))
    elif file.dynamic.tags:
        if address := file.dynamic.tags.get(dynamic.DT_INIT):
            yield file.bias + address
    else:
        entries = (e for e in file.raw.symbols if (e.name, e.type) == ("_init", STT_FUNC))
        yield from [file.address_of(entry) for entry in entries if entry.is_defined][:1]


def _array(file: LoadedFile, kind: int) -> Iterator[int]:
    start, size = _TAGS[kind]
    if start in file.dynamic.tags:
        yield from _functions(file, file.dynamic.tag(start), file.dynamic.tag(size))
    elif not file.dynamic.tags:
        for section in file.raw.sections_of(kind):
            yield from _functions(file, section.address, section.size)


def _functions(file: LoadedFile, start: int, size: int) -> list[int]:
    if size > len(file.raw.data):
        raise file.raw.damaged("its list of constructors is too long")
    step = file.raw.word_bytes
    words = map(file.memory.word_at, range(start, start + size, step))
    return [word for word in words if word not in (0, (1 << 8 * step) - 1)]  # these mark its ends
