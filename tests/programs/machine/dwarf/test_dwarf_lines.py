"""The source lines of addresses, and their text."""

import os

import pytest

from projcount.programs.place import Place
from projcount.programs.targets import TARGETS
from support.debug_builds import built, compiled, linked

both_compilers = pytest.mark.parametrize("compiler", ["clang", "gcc"])
both_versions = pytest.mark.parametrize("version", ["-gdwarf-4", "-gdwarf-5"])


@both_versions
def test_names_come_back_as_line_directives_give_them(tmp_path, version):
    names = ["ref/poly.c", "../x.c", "/tmp/a/x.c", "/y.c", "z.c"]
    source = "".join(f'#line 7 "{name}"\nvoid f{n}(void) {{}}\n' for n, name in enumerate(names))
    binary = built(tmp_path, source, version, "-fdebug-compilation-dir=/")
    assert [binary.places(f"f{n}") for n in range(5)] == [{Place(name, 7)} for name in names]


@both_compilers
@both_versions
def test_the_text_is_found_under_the_compilation_directory(tmp_path, compiler, version):
    binary = built(tmp_path, "// é\nvoid f(void) {}\n", version, compiler=compiler, file="ref/a.c")
    assert binary.places("f") == {Place("ref/a.c", 2)}
    assert binary.debug.lines_of("ref/a.c") == ["// é", "void f(void) {}"]
    assert binary.debug.lines_of("other.c") == []


@pytest.mark.parametrize("change", ["edited", "missing", "pipe"])
def test_no_text_is_given_for_a_file_that_has_changed(tmp_path, change):
    binary = built(tmp_path, "void f(void) {}", "-gdwarf-5")
    (tmp_path / "a.c").unlink()
    if change == "edited":
        (tmp_path / "a.c").write_text("void g(void) {}")
    elif change == "pipe":
        os.mkfifo(tmp_path / "a.c")
    assert binary.debug.lines_of(binary.function("f").place.file) == []


@pytest.mark.parametrize("target", TARGETS)
def test_every_address_has_a_line_of_its_function(tmp_path, target):
    source = """int g(int); int before(int x) { return x + 1; }
        int f(int *p, int n) {
            for (int i = 0; i < n; i++)
                if (p[i] & 1) n += g(i);
                else n -= g(n);
            return n; }"""
    lines = {place.line for place in built(tmp_path, source, "-O2", target=target).places("f")}
    assert {3, 4} <= lines <= {2, 3, 4, 5, 6}


@both_compilers
@both_versions
def test_code_from_a_system_header_has_the_line_of_its_call(tmp_path, compiler, version):
    source = """#line 1 "/usr/include/helper.h"
        static inline int inner(volatile int *p) { return *p * 3; }
        static inline int helper(volatile int *p) { return inner(p) + inner(p + 1); }
        int not_inlined(int x) { return x; }
        #line 10 "mine.c"
        static inline int own(volatile int *p) { return helper(p); }
        int f(volatile int *p) { return own(p); }"""
    binary = built(tmp_path, source, "-O2", version, compiler=compiler)
    assert binary.places("f") == {Place("mine.c", 10), Place("mine.c", 11)}
    assert binary.places("not_inlined") == {Place("/usr/include/helper.h", 3)}


@both_compilers
@both_versions
def test_discarded_code_does_not_hide_what_is_at_low_addresses(tmp_path, compiler, version):
    flags, body = ("-ffunction-sections", version), "x *= x + 3;" * 100
    source = f"int dead(int x) {{ {body} return x; }}\nint f(int y) {{ return y; }}"
    objects = [
        compiled(tmp_path, source, *flags, compiler=compiler),
        compiled(
            tmp_path, source.replace(" f(", " g(").replace("dead", "gone"), *flags, file="b.c"
        ),
    ]
    binary = linked(tmp_path, *objects, "--gc-sections", "-ef", "--image-base=0", "-Ttext=0x200")
    assert binary.places("f") == {Place("a.c", 2)}
    assert binary.function("f").parameters[0].name == "y"
    assert binary.debug.place_of(0) is None and binary.debug.place_of(8) is None


def test_each_unit_is_found(tmp_path):
    objects = [
        compiled(tmp_path, f"int v{n}; void f{n}(void) {{}}", compiler=compiler, file=f"u{n}.c")
        for n, compiler in enumerate(["gcc", "clang", "clang", "gcc"])
    ]
    binary = linked(tmp_path, *objects)
    for n in range(4):
        assert binary.places(f"f{n}") == {Place(f"u{n}.c", 1)} == {binary.variable(f"v{n}").place}
