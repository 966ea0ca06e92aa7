"""Functions' signatures in DWARF, and doubts about their calling conventions."""

import pytest

from projcount.programs.c_types import Number
from projcount.programs.targets import TARGETS
from support.debug_builds import built, linked, run_tool

both_compilers = pytest.mark.parametrize("compiler", ["clang", "gcc"])
ORDINARY = """
int f(int unused, const char *p, long long, unsigned char last) {
    int outer = *p; { int inner = last; outer += inner; } return outer;
}
void nothing(void) {}
int print(const char *format, ...) { return *format; }
int swapped(int a, int b) { int t = a; a = b; b = t; return a - b; }
int calls(char *p) { return f(1, p, 2, 3); }
"""


@pytest.mark.parametrize("level", ["-O0", "-O2"])
@pytest.mark.parametrize(
    ("target", "compiler"),
    [*((target, "clang") for target in TARGETS), ("x86-64", "gcc"), ("i386", "gcc")],
)
def test_all_parameters_are_there_and_none_is_doubted(tmp_path, target, compiler, level):
    binary = built(tmp_path, ORDINARY, level, target=target, compiler=compiler)
    f, nothing = binary.function("f"), binary.function("nothing")
    assert [(p.name, p.position, p.type.size) for p in f.parameters] == [
        ("unused", 1, 4),
        ("p", 2, binary.target.word_bytes),
        ("arg3", 3, 8),
        ("last", 4, 1),
    ]
    assert (f.name, str(f.place), f.result, f.locals) == ("f", "a.c:2", Number(4, True), ["outer"])
    assert f.is_external and not f.is_variadic and binary.function("print").is_variadic
    assert nothing.parameters == [] and nothing.result is None
    assert not any(binary.function(name).doubt for name in ("f", "print", "swapped"))
    assert binary.debug.function_at(binary.code_of("f")[2], binary.target) is None


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        *((compiler, flags) for compiler in ("clang", "gcc") for flags in ("-g0", "-g1")),
        ("gcc", "-gsplit-dwarf"),
        ("gcc", "-gsplit-dwarf -gdwarf-4"),
        ("clang", "-g1 -fdebug-info-for-profiling"),
    ],
)
def test_missing_parameters_do_not_look_like_none(tmp_path, compiler, flags):
    binary = built(tmp_path, ORDINARY, "-O2", "-g0", "-g", *flags.split(), compiler=compiler)
    assert [binary.function(name) for name in ("f", "nothing", "calls")] == [None] * 3


def test_limited_rust_debug_information_has_no_signatures(tmp_path):
    (tmp_path / "a.rs").write_text("#[no_mangle] pub fn f(x: u32) -> u32 { x.rotate_left(x) }")
    run_tool(tmp_path, "rustc", "-O", "-Cdebuginfo=1", "--crate-type=lib", "--emit=obj", "a.rs")
    binary = linked(tmp_path, "a.o")
    assert binary.function("f") is None
    assert {str(place) for place in binary.places("f")} == {"a.rs:1"}


@both_compilers
def test_assembly_has_lines_but_no_signatures(tmp_path, compiler):
    source = ".globl f\n.type f,@function\nf: nop\nret\n.size f,.-f\n"
    binary = built(tmp_path, source, compiler=compiler, file="a.s")
    assert binary.function("f") is None
    assert {str(place) for place in binary.places("f")} == {"a.s:3", "a.s:4"}


def test_a_cold_part_is_no_entry(tmp_path):
    source = "void abort(void); int f(int x) { if (x == 5) abort(); return x; }"
    binary = built(tmp_path, source, "-O2", compiler="gcc")
    assert binary.function("f").name == "f" and binary.function("f.cold") is None


@both_compilers
@pytest.mark.parametrize("level", ["-O0", "-O2"])
@pytest.mark.parametrize(
    ("target", "source"),
    [
        ("x86-64", "__attribute__((ms_abi)) int f(int a, int b) { return a - b; }"),
        ("i386", "__attribute__((regparm(3))) int f(int a, int b) { return a - b; }"),
        ("i386", "__attribute__((fastcall)) int f(int a, int b) { return a - b; }"),
        ("x86-64", "int f(a) float a; { return a; }"),
        ("x86-64", "int f(long double a) { return a; }"),
    ],
)
def test_other_conventions_are_doubted(tmp_path, compiler, level, target, source):
    assert built(tmp_path, source, level, target=target, compiler=compiler).function("f").doubt


def test_the_wrong_float_convention_is_doubted(tmp_path):
    source = "float f(float a, float b) { return a - b; }"
    assert built(tmp_path, source, "-O2", "-mfloat-abi=softfp", target="armv7").function("f").doubt


@pytest.mark.parametrize(("compiler", "symbol"), [("clang", "f"), ("gcc", "f.constprop.0")])
def test_a_static_function_that_lost_a_parameter_is_doubted(tmp_path, compiler, symbol):
    source = """static __attribute__((noinline)) int f(int a, int b) { return a / b; }
        int g(int x) { return f(x, 7) + f(x + 1, 7); }"""
    function = built(tmp_path, source, "-O3", compiler=compiler).function(symbol)
    assert [parameter.name for parameter in function.parameters] == ["a", "b"]
    assert function.doubt and not function.is_external


def test_a_static_function_is_trusted_if_it_is_known_to_be_exported(tmp_path):
    binary = built(tmp_path, "static __attribute__((used)) int f(int a) { return 1; }", "-O2")
    assert "static" in binary.function("f").doubt
    assert not binary.debug.function_at(binary.code_of("f").start, binary.target, True).doubt


@both_compilers
def test_a_class_with_a_destructor_is_doubted(tmp_path, compiler):
    source = """struct Plain { int a; int get(); }; struct Owner { int a; ~Owner(); };
        struct Outer { Owner o; };
        extern "C" { int f(Plain p) { return p.a; } int g(Outer x) { return x.o.a; } }"""
    binary = built(tmp_path, source, "-O2", compiler=compiler, file="a.cc")
    assert not binary.function("f").doubt and "C++" in binary.function("g").doubt
