"""Symbols are bound, and start-up code runs, as in the user's program. Or else no gate passes."""

import subprocess

import pytest

import projcount
from support.machine_leaks import c_file, gcc, machine_leak, needs_gcc

pytestmark = needs_gcc
CALLER = "int g(u8); int f(u8 s) { return g(s); }"
SHARED = ("-shared", "-fPIC", "-g", "-Wl,--no-as-needed")


def archive_of(folder, *members):
    subprocess.run(["ar", "rcs", folder / "libg.a", *members], check=True)
    return folder / "libg.a"


def test_an_archive_does_not_take_the_place_of_an_earlier_library(tmp_path):
    shared = gcc(tmp_path, "int g(u8 s) { return s; }", "libg.so", "-shared", "-fPIC")
    archive = archive_of(tmp_path, gcc(tmp_path, "int g(u8 s) { return 0; }", "g.o", "-c"))
    assert machine_leak(tmp_path, CALLER, archive, shared).count == 1
    with pytest.raises(projcount.InputError, match=r"g.o\): g is also defined in .*libg.so"):
        machine_leak(tmp_path, CALLER, shared, archive)


@pytest.mark.parametrize("attribute", ["", "__attribute__((weak))"])
def test_a_function_in_two_members_is_ambiguous(tmp_path, attribute):
    first = gcc(tmp_path, attribute + " int g(u8 s) { return 0; }", "first.o", "-c", "-g")
    second = gcc(tmp_path, "int g(u8 s) { return s; }", "second.o", "-c", "-g")
    archive = archive_of(tmp_path, first, second)
    with pytest.raises(projcount.InputError, match=r"g is ambiguous.*first.o.*second.o"):
        projcount.leak(archive, "g")
    assert projcount.leak([archive, second], "g").count == 256


def test_code_in_the_init_section_is_run_or_refused(tmp_path):
    text = "u8 mask; void set(void) { mask = 7; } u8 f(u8 s) { return s & mask; }"
    text += '__asm__(".pushsection .init, \\"ax\\"; %s set; .popsection");'
    assert machine_leak(tmp_path, text % "call").count == 8
    with pytest.raises(projcount.InputError, match=r"f.c: code in the section \.init"):
        machine_leak(tmp_path, text % "bl", target="aarch64")


def test_files_are_linked_in_the_order_given(tmp_path):
    compiled = gcc(tmp_path, "__attribute__((weak)) int g(u8 s) { return s; }", "g.o", "-c")
    source = c_file(tmp_path, "__attribute__((weak)) int g(u8 s) { return 0; }" + CALLER)
    assert projcount.leak([compiled, source], "f").count == 256
    assert projcount.leak([source, compiled], "f").count == 1


def test_an_executable_says_which_library_comes_first(tmp_path):
    first = gcc(tmp_path, "int g(u8 s) { return s; }", "libfirst.so", *SHARED)
    second = gcc(tmp_path, "int g(u8 s) { return 0; }", "libsecond.so", *SHARED)
    program = gcc(tmp_path, CALLER + "int main() {}", "program", *SHARED[2:], first, second)
    assert projcount.leak([program, second, first], "f").count == 256


def test_the_constructor_of_a_dependency_runs_first(tmp_path):
    setter = "__attribute__((constructor)) static void set(void) { mask = %d; }"
    inner = gcc(tmp_path, "int mask;" + setter % 1, "libinner.so", *SHARED)
    text = "extern int mask; int f(u8 s) { return s & mask; }" + setter % 7
    outer = gcc(tmp_path, text, "libouter.so", *SHARED, inner)
    assert projcount.leak([inner, outer], "f").count == 8


def test_a_weak_symbol_that_a_missing_library_may_have_passes_no_gate(tmp_path):
    inner = gcc(tmp_path, "int g(u8 s) { return s; }", "libinner.so", *SHARED)
    text = "__attribute__((weak)) int g(u8); int f(u8 s) { return g ? g(s) : 0; }"
    outer = gcc(tmp_path, text, "libouter.so", *SHARED, inner)
    result = projcount.leak(outer, "f", max_bits=0)
    assert result.gates[0].verdict == "undecided" and "libinner.so may" in result.warnings[0]
    assert projcount.leak([outer, inner], "f").count == 256


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({}, "holds"),
        ({"cflags": "-Wl,--whole-archive"}, "undecided"),
        ({"cflags": "-O2 -D_FORTIFY_SOURCE=2", "replace": {"memcpy": "copy"}}, "undecided"),
    ],
)
def test_a_flag_whose_effect_is_lost_passes_no_gate(tmp_path, options, verdict):
    archive = archive_of(tmp_path, gcc(tmp_path, "int g(u8 s) { return 0; }", "g.o", "-c"))
    text = """void *copy(void *to, const void *from, size_t size) { return to; }
        int g(u8); int f(u8 s) { u8 other; memcpy(&other, &s, 1); return g(other); }"""
    assert machine_leak(tmp_path, text, archive, max_bits=0, **options).gates[0].verdict == verdict
