"""From C, assembly, objects and archives to an image: flags, targets, what is kept, and errors."""

import json
import shutil
import subprocess

import pytest

from projcount import InputError
from projcount.formats.kinds import machine_kind
from projcount.programs.c.compiler.clang import ZIG
from projcount.programs.c.harness.signature import Signature
from projcount.programs.machine.toolchain.build import build
from projcount.programs.question import LeakQuestion
from projcount.programs.targets import TARGETS

PLAIN = "int f(int x) { return x + 1; }"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, content):
    with open(name, "wb") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
    return name


def compiled(name, text, *flags, compiler=(ZIG, "clang", "--target=x86_64-linux-gnu")):
    subprocess.run([*compiler, "-c", written("input.c", text), "-o", name, *flags], check=True)
    return name


def built(*paths, **options):
    caveats = []
    result = build(LeakQuestion(paths, **{"function": "f"} | options), [], caveats)
    assert not caveats
    return result


def code_of(image, name):
    (symbol,) = image.symbols_named(name)
    return symbol.file.memory.read(symbol.address & ~1, symbol.size)


@pytest.mark.parametrize("target", TARGETS)
def test_each_target_has_headers_a_runtime_and_imports(target):
    headers = ["string.h", "stdlib.h", "assert.h", "stdio.h", "stdint.h", "errno.h", "math.h"]
    headers += ["arm_neon.h"] * (target in ("aarch64", "armv7"))
    text = "".join(f"#include <{header}>\n" for header in headers)
    text += "int missing(int); int f(char key[12]) { return missing(abs(*key)); }"
    image, program, _ = built(written("a.c", text), target=target, cflags=("-fno-builtin",))
    assert image.target == TARGETS[target]
    assert Signature(program.entry, program.entry_unit).lengths == {1: 12}
    (f,), (helper,) = image.symbols_named("f"), image.symbols_named("abs")
    assert f.address & 1 == target.startswith("cortex") and f.address in image.function_starts
    assert image.locate(f.address + 4) == ("a.c", 4, "f+0x4", False, True)
    assert image.locate(helper.address).is_runtime and image.function_names() == ["f"]
    assert {"missing", "__projcount_allocate"} <= set(image.imports.values())
    assert not any(image.file_at(address) or address & 1 for address in image.imports)
    for one, following in zip(image.segments, image.segments[1:], strict=False):
        assert one.address % 4096 == 0 and one.address + one.size <= following.address < 1 << 30


@pytest.mark.parametrize("level", "02")
def test_what_the_question_names_survives_the_optimiser(level):
    text = """static const int key = 0x11223344; static const int other = 0x55667788;
        static int unused, never_set;
        static int noise(void) { return 0x12345678; }
        static int quiet(void) { return 0; }
        static int f(int x) { static const int own = 0x21436587;
            return x * other + key + own + noise() + never_set; }"""
    options = {"secrets": ("key", "f::own", "never_set"), "observe": ("unused",)}
    image = built(written("a.c", text), optimize=level, replace={"noise": "quiet"}, **options).image
    code = code_of(image, "f")
    assert bytes.fromhex("88776655") in code
    assert not any(bytes.fromhex(value) in code for value in ("44332211", "78563412", "87654321"))
    for name in ("key", "own", "unused", "never_set", "noise", "quiet"):
        assert len(image.symbols_named(name)) == 1


def test_a_program_that_is_used_again_keeps_its_variables():
    one = "static const int a = 0x11223344, b = 2; int f(void) { return a + b; }"
    paths = written("a.c", one), written("b.c", "static const int b = 3; int g(void) {return b;}")
    program = built(*paths, secrets=("a",)).program
    again = build(LeakQuestion(paths, "f", secrets=("a", "b"), optimize="2"), [], [], program)
    assert again.program is program and bytes.fromhex("44332211") not in code_of(again.image, "f")


def test_c_is_compiled_as_it_would_ship():
    source = written("a.c", "int f(int x) { return x + 1 > x; }")
    assert code_of(built(source, optimize="2").image, "f") == bytes.fromhex("b801000000c3")


@pytest.mark.parametrize("level", "23")
def test_fortified_code_keeps_its_checks(level):
    headers = ("string.h", "stdio.h", "stdlib.h", "unistd.h", "fcntl.h", "wchar.h")
    text = "".join(f"#include <{header}>\n" for header in headers)
    text += 'char t[9]; void f(char *s, int n) { memcpy(t, s, n); sprintf(t, "%d", n); }'
    flags = (f"-O2 -D_FORTIFY_SOURCE={level}",)
    image = built(written("a.c", text), cflags=flags).image
    assert image.symbols_named("__memcpy_chk") and image.symbols_named("__sprintf_chk")


def test_flags_for_the_machine_are_passed_on():
    source = written("a.c", "float f(float x) { return x; }")
    assert built(source, target="armv7", cflags=("-mthumb",)).image.symbols_named("f")[0][1] & 1
    command = "arm-none-eabi-gcc -mcpu=cortex-m4 -mfloat-abi=hard -Wa,-mimplicit-it=thumb -c a.c"
    database = written(
        "db.json", json.dumps([{"directory": ".", "file": "a.c", "command": command}])
    )
    assert built(source, target="cortex-m4", compile_commands=database).image.target.float_bytes
    with pytest.raises(InputError, match="another machine"):
        built(source, target="aarch64", compile_commands=database)


@pytest.mark.parametrize(
    "target, flag",
    [
        ("x86-64", "-m32"),
        ("aarch64", "-mthumb"),
        ("cortex-m0", "-mcpu=cortex-m4"),
        ("cortex-m4", "-mcpu=cortex-m0"),
        ("cortex-m4", "-march=armv8-m.base"),
        ("cortex-m4", "--target=thumbv6m-none-eabi"),
        ("x86-64", "-mabi=ms"),
        ("armv7", "--target=armeb-linux-gnu"),
        ("i386", "-march=native"),
    ],
)
def test_a_flag_for_another_target_is_refused(target, flag):
    with pytest.raises(InputError, match="target"):
        built(written("a.c", PLAIN), target=target, cflags=(flag,))


@pytest.mark.parametrize("flag", ["-mregparm=3", "-Wa,--MD,out", "-Wl,--wrap=f", "-march=armv7-a"])
def test_a_flag_that_is_left_out_is_a_caveat(flag):
    caveats = []
    build(LeakQuestion((written("a.c", PLAIN),), "f", target="i386", cflags=(flag,)), [], caveats)
    assert "left out" in caveats[0]


def test_assembly_has_labels_and_a_preprocessor():
    written("size.h", "#define SIZE 4")
    text = '#include "size.h"\n.syntax unified\n.globl f\nf: movs r0, SIZE\nmovs r1, MORE\nbx lr\n'
    image, program, contents = built(written("a.S", text), target="cortex-m0", defines=("MORE=2",))
    (f,) = image.symbols_named("f")
    assert program is None and b"#define SIZE 4" in contents and image.function_names() == ["f"]
    assert f.kind == "label" and f.address & 1 and f.file.elf.has_dwarf_info()
    assert image.locate(f.address + 2) == ("a.S", 2, "f+0x2", False, False)
    with pytest.raises(InputError, match=r"a\.S: line \d.*--target x86-64"):
        built("a.S")


def test_an_archive_gives_only_the_members_that_are_needed():
    members = [
        compiled("a_member_with_a_long_name.o", "int g(void); int f(void) { return g(); }"),
        compiled("g.o", "int g(void) { return 1; }"),
        compiled("h.o", "int g(void) { return 2; } int h(void) { return 3; }"),
    ]
    subprocess.run([ZIG, "ar", "rc", "lib.a", *members], check=True)
    image = built("lib.a").image
    assert sorted(image.function_names()) == ["f", "g"]
    assert image.locate(image.symbols_named("f")[0].address).file == f"lib.a({members[0]})"
    with pytest.raises(InputError, match=r"^h\.o: g is also defined in g\.o$"):
        built(*members)


@pytest.mark.parametrize(
    "flags, name, float_bytes",
    [
        ("--target=i686-linux-gnu", "i386", 0),
        ("--target=armv7-linux-gnueabi", "armv7", 0),
        ("--target=thumbv6m-none-eabi", "cortex-m0", 0),
        ("--target=thumbv7em-none-eabihf", "cortex-m4", 8),
        ("--target=riscv32-elf -march=rv32imafc -mabi=ilp32f", "riscv32", 4),
        ("--target=riscv64-elf -march=rv64imac -mabi=lp64", "riscv64", 0),
    ],
)
def test_a_harness_is_compiled_for_the_target_of_the_objects(flags, name, float_bytes):
    other = compiled("g.o", "float g(float x) { return x; }", *flags.split())
    harness = written("a.c", "float g(float); float f(void) { return g(1); }")
    target = built(harness, other).image.target
    assert (target.name, target.float_bytes) == (name, float_bytes)
    with pytest.raises(InputError, match=r"g\.o: this is code for .*, but the target is aarch64"):
        built(harness, other, target="aarch64")


@pytest.mark.parametrize(
    "flag, cause",
    [
        ("--target=aarch64_be-linux-gnu", "big-endian"),
        ("--target=x86_64-linux-gnux32", "x32"),
        ("--target=mipsel-linux-gnu", "MIPS"),
        ("--target=x86_64-apple-darwin", "Mach-O"),
        ("--target=x86_64-windows-gnu", "Windows"),
        ("--target=wasm32", "WebAssembly"),
        ("-flto", "without -flto"),
    ],
)
def test_foreign_files_are_refused(flag, cause):
    assert machine_kind(compiled("foreign", PLAIN, flag)) == "machine code"
    with pytest.raises(InputError, match=f"^foreign: .*{cause}"):
        built("foreign")


def test_what_is_no_machine_code():
    assert machine_kind(written("MZ.c", "MZ f(void);")) is None and machine_kind("a.ll") is None
    with pytest.raises(InputError, match="linker script"):
        built(written("libc.so", "GROUP ( libc.so.6 )"))
    with pytest.raises(InputError, match=r"absent\.o: No such file"):
        built("absent.o")
    with pytest.raises(InputError, match="compiled already"):
        built(compiled("a.o", PLAIN), optimize="2")


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_objects_of_gcc():
    text = "int f(void) { static int count; return ++count; }"
    assert built(compiled("a.o", text, "-g", compiler=["gcc"])).image.symbols_named("count")
    with pytest.raises(InputError, match="gcc's intermediate code"):
        built(compiled("b.o", text, "-flto", compiler=["gcc"]))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("rustc"), reason="needs rustc")
@pytest.mark.parametrize("kind", ["staticlib", "rlib", "cdylib"])
def test_libraries_of_rustc(kind):
    text = '#[no_mangle] pub extern "C" fn f(a: u32, b: u32) -> u32 { a / b }'
    command = ["rustc", "-O", "--crate-type", kind, written("a.rs", text), "-o", "library"]
    subprocess.run(command, check=True)
    image = built("library").image
    assert image.locate(image.symbols_named("f")[0].address).label == "f+0x0"
