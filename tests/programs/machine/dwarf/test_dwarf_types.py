"""The C types of variables in DWARF."""

import pytest

from projcount.programs.c_types import Array, Field, Number, Pointer, Record, leaves
from projcount.programs.llvm.ir.debug import DebugInfo as IrDebugInfo
from support.debug_builds import Binary, built, compiled, linked, run_tool

TYPES = """
typedef const unsigned char key[4];
enum colour { RED, GREEN }; enum sign { MINUS = -1 }; struct hidden;
struct node { struct node *next; const struct node *previous; key *k; char *const *words; };
struct bits { char c; int a : 3; unsigned b : 9; _Bool t : 1; long long wide : 40; short last; };
struct __attribute__((packed)) tight { char c : 7; unsigned across : 30; long l; };
struct nested { union { int i; float f; }; struct { char x, y[2][3]; } in; long rest[]; };
struct node v0; struct bits v1; struct tight v2; struct nested v3; enum colour v4; enum sign v5;
volatile _Atomic short v6; int __attribute__((vector_size(16))) v7; _Complex double v8;
struct hidden *v9; const void *v10; int (*v11)(int); unsigned __int128 v12; long double v13;
_Bool v14[300]; struct { int none[0]; signed char c; } v15; const char *restrict v16;
"""
NAMES = [f"v{number}" for number in range(17)]


def shape(type_, depth=3):
    """Pointers compare by identity."""
    if isinstance(type_, Pointer):
        return type_.size, type_.to_const, depth and shape(type_.target(), depth - 1)
    if isinstance(type_, Array):
        return shape(type_.element, depth), type_.length
    if isinstance(type_, Record):
        members = [member._replace(type=shape(member.type, depth)) for member in type_.members]
        return type_.size, type_.is_union, members
    return type_


@pytest.fixture(scope="module")
def shapes_in_ir(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ir")
    text = (folder / compiled(folder, TYPES, "-S", "-emit-llvm")).read_text()
    debug = IrDebugInfo(text, "a.c")
    nodes = [node for node, body in debug.nodes.items() if body.startswith("!DIGlobalVariable(")]
    return {variable.name: shape(variable.type) for variable in map(debug.variable, nodes)}


@pytest.mark.parametrize("compiler", ["clang", "gcc"])
@pytest.mark.parametrize("flags", ["-gdwarf-2", "-gdwarf-3", "-gdwarf-4", "-gdwarf-5", "-gdwarf64"])
def test_the_types_are_those_of_the_ir(tmp_path, shapes_in_ir, compiler, flags):
    binary = built(tmp_path, TYPES, flags, compiler=compiler)
    assert {name: shape(binary.variable(name).type) for name in NAMES} == shapes_in_ir


def test_compressed_sections_are_read(tmp_path):
    binary = linked(tmp_path, compiled(tmp_path, TYPES), "--compress-debug-sections=zlib")
    assert binary.elf.get_section_by_name(".debug_info").compressed
    assert binary.variable("v6").type == Number(2, signed=True)


@pytest.mark.parametrize("target", ["i386", "armv7", "riscv32"])
def test_pointers_have_the_size_of_the_target(tmp_path, target):
    assert built(tmp_path, "char *p[3];", target=target).variable("p").type.size == 12


@pytest.mark.parametrize(("compiler", "symbol"), [("clang", "f.count"), ("gcc", "count.0")])
def test_a_static_variable_has_the_scope_of_its_function(tmp_path, compiler, symbol):
    source = "int g;\nint f(int x) { { static short count; return count += x; } }"
    binary = built(tmp_path, source, "-O2", compiler=compiler)
    name, type_, place, scope, _ = binary.variable(symbol)
    assert (name, type_, str(place), scope) == ("count", Number(2, True), "a.c:2", "f")
    assert binary.variable("g").scope == ""
    assert binary.debug.variable_at(binary.symbol("g")["st_value"] + 1, "g") is None


def test_variables_that_clang_merges_are_told_apart(tmp_path):
    source = "static int a[2]; static char b[3]; int f(int i) { return a[i]++ + b[i]++; }"
    binary = built(tmp_path, source, "-O3", target="armv7")
    assert [binary.variable(name).type.size for name in "ab"] == [8, 3]


def test_a_definition_completes_its_declaration(tmp_path):
    binary = built(tmp_path, "extern int t[];\nint t[5];", compiler="gcc")
    assert binary.variable("t").type == Array(Number(4, True), 5)


@pytest.mark.parametrize("compiler", ["clang", "gcc"])
def test_base_classes_are_anonymous_members(tmp_path, compiler):
    source = """struct Base { int a; static int shared; }; struct Empty {};
        struct Derived : Empty, Base { const char &r; }; char c; Derived d{{}, {1}, c};"""
    type_ = built(tmp_path, source, "-std=c++17", compiler=compiler, file="a.cc").variable("d").type
    fields = [leaf for leaf in leaves(Field("d", type_)) if not leaf.is_padding]
    assert [(field.name, field.start) for field in fields] == [("d.a", 0), ("d.r", 64)]
    assert fields[1].type.to_const


def test_rust_types(tmp_path):
    (tmp_path / "a.rs").write_text("""#![no_std]
        pub struct S { a: u8, b: u64, c: Option<u16> }
        #[no_mangle] pub extern "C" fn f(k: &[u8; 4], s: &mut S) { s.a = k[0]; }
        #[no_mangle] pub fn slice(k: &[u8]) -> usize { k.len() }""")
    run_tool(tmp_path, "rustc", "-O", "-g", "--crate-type=lib", "--emit=obj", "a.rs")
    run_tool(tmp_path, "ld.lld", "a.o", "-o", "a.elf")
    binary = Binary((tmp_path / "a.elf").read_bytes())
    key, state = (parameter.type for parameter in binary.function("f").parameters)
    assert key.to_const and key.target() == Array(Number(1), 4) and not state.to_const
    members = state.target().members
    assert [member.start for member in members] == [0, 64, 96]
    assert next(member.type.is_union for member in members if member.name == "c")
    assert not binary.function("f").doubt and "Rust" in binary.function("slice").doubt
