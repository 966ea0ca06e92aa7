"""Shared libraries and executables in an image, and what becomes of damaged files."""

import random
import subprocess
from pathlib import Path

import pytest

from projcount import InputError
from projcount.programs.c.compiler.clang import ZIG
from projcount.programs.machine.elf.dynamic import DT_RELA, Dynamic
from projcount.programs.machine.elf.reader import ElfFile
from projcount.programs.machine.toolchain.build import build
from projcount.programs.question import LeakQuestion

LIBRARY = """int table[2] = {3, 4}, *pointer = table, missing(void); __thread int own = 1;
    static __attribute__((noinline)) int inner(int x) { return missing() + x + own; }
    __attribute__((constructor)) static void start(void) { table[0] = inner(1); }
    int f(int x) { return inner(x); }"""
EXECUTABLE = """extern int table[2]; int callback(void), defined;
    __attribute__((used)) static int private(void) { return callback(); }
    int main(void) { return table[1]; }"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).write_text(text)
    return name


def linked(name, text, *options, flags=("-fPIC",)):
    """Also leaves the object, as input.o."""
    command = [ZIG, "clang", "--target=x86_64-linux-gnu", "-O1", *flags, "-c"]
    subprocess.run([*command, written("input.c", text)], check=True)
    subprocess.run([ZIG, "ld.lld", "input.o", "-o", name, *options], check=True)
    return name


def executable(*options):
    library = linked("library.so", LIBRARY, "-shared")
    options = (library, "--entry=main", "--unresolved-symbols=ignore-all", *options)
    return linked("program", EXECUTABLE, *options, flags=["-fno-pic"])


def image_of(*paths, function="f"):
    return build(LeakQuestion(paths, function), [], []).image


def word_at(image, address):
    file = image.file_at(address)
    return file.memory.word_at(address - file.bias)


@pytest.mark.parametrize("style", ["gnu", "sysv"])
def test_a_library_needs_neither_a_symbol_table_nor_section_headers(style):
    path = Path(linked("library.so.1", LIBRARY, "-shared", "-s", f"--hash-style={style}"))
    data = path.read_bytes()
    path.write_bytes(data[:40] + bytes(8) + data[48:60] + bytes(4) + data[64:])
    image = image_of(path.name)
    (table,), (pointer,), (f,) = map(image.symbols_named, ("table", "pointer", "f"))
    assert word_at(image, pointer.address) == table.address
    assert image.symbol_at(table.address + 7) == table and "missing" in image.imports.values()
    assert image.locate(f.address + 1)[:3] == (path.name, f.address + 1 - f.file.bias, "f+0x1")
    (constructor,) = image.constructors
    assert image.locate(constructor).label == hex(constructor - f.file.bias)
    assert image.symbols_named("own")[0].address == image.thread_pointer - 4


def test_a_name_means_its_default_version():
    text = """int old(void) { return 1; } int new(void) { return 2; }
        __asm__(".symver old, f@V1; .symver new, f@@V2");"""
    script = written("versions", "V1 {}; V2 {} V1;")
    image = image_of(linked("library.so", text, "-shared", f"--version-script={script}"))
    assert [f.address for f in image.symbols_named("f")] == [image.symbols_named("new")[0].address]


def test_a_copy_is_the_one_definition():
    image = image_of(executable(), "library.so")
    (table,), (pointer,) = map(image.symbols_named, ("table", "pointer"))
    assert table.file.name == "program" and word_at(image, table.address) == 4 << 32 | 3
    assert word_at(image, pointer.address) == table.address
    assert "the variable table from a shared library" in image_of("program").caveats[0]


def test_a_harness_and_an_executable_use_each_other():
    text = "int private(void), (*used)(void) = private; int callback(void) { return 1; } main() {}"
    image = image_of(
        written("a.c", text), executable("-z", "undefs"), "library.so", function="main"
    )
    (main,), (used,), (private,) = map(image.symbols_named, ("main", "used", "private"))
    assert image.locate(main.address).file == "a.c" and "callback" not in image.imports.values()
    assert word_at(image, used.address) == private.address and private.source == "input.c"
    with pytest.raises(InputError, match=r"b\.c: defined is also defined in program"):
        image_of(written("b.c", "int defined = 1;"), "program")
    with pytest.raises(InputError, match="thread-local variable own"):
        image_of(written("c.c", "extern __thread int own; f() { return own; }"), "library.so")


def test_an_executable_keeps_its_address_or_is_refused():
    image = image_of(executable("--image-base=0x1d3d0000"))
    assert image.symbols_named("main")[0].address >> 16 == 0x1D3D
    assert len({segment.address for segment in image.segments}) == len(image.segments)
    with pytest.raises(InputError, match="kept for the stack"):
        image_of(executable("--image-base=0x70000000"))


def test_an_unknown_relocation_is_refused_by_name():
    data = bytearray(Path(linked("library.so", LIBRARY, "-shared")).read_bytes())
    file = ElfFile("", bytes(data))
    data[file.offset_of(Dynamic(file).tags[DT_RELA]) + 8] = 9
    Path("library.so").write_bytes(data)
    with pytest.raises(InputError, match=r"library\.so: the relocation R_X86_64_GOTPCREL at 0x"):
        image_of("library.so")


def damaged(data, generator):
    if generator.random() < 0.1:
        return data[: generator.randrange(len(data))]
    data = bytearray(data)
    used = [index for index, byte in enumerate(data[:4000]) if byte]
    for _ in range(generator.choice([1, 1, 2, 8])):
        start = generator.choice([generator.choice(used), generator.randrange(len(data))])
        patch = generator.choice([b"\0", b"\xff", b"\xff" * 8, generator.randbytes(1)])
        data[start : start + len(patch)] = patch
    return bytes(data)


def is_loaded(data):
    Path("damaged.so").write_bytes(data)
    try:
        image = image_of("damaged.so")
    except InputError as error:
        assert "damaged.so" in str(error) and str(error).isprintable()
        return False
    for name in image.function_names()[:5]:
        assert all(image.locate(symbol.address).label for symbol in image.symbols_named(name))
    for one, following in zip(image.segments, image.segments[1:], strict=False):
        assert len(one.data) <= one.size <= following.address - one.address
    return True


@pytest.mark.parametrize("name", ["library.so", "program", "input.o", "library.a"])
def test_a_damaged_file_is_loaded_or_refused(name):
    executable()
    linked("library.so", LIBRARY, "-shared")
    subprocess.run([ZIG, "ar", "rc", "library.a", "input.o"], check=True)
    data, generator = Path(name).read_bytes(), random.Random(name)
    assert {is_loaded(damaged(data, generator)) for _ in range(25)} == {True, False}
