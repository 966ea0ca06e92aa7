"""Damaged debug information gives an InputError or no answer, and nothing else."""

import os
import random

import pytest

from projcount.core.errors import InputError
from projcount.programs.c_types import Array, Pointer, Record
from support.debug_builds import Binary, built, compiled, linked

SOURCE = """
typedef struct node { struct node *next; int a : 3; union { char c[2][3]; float f; }; } node;
enum e { A = -1 } kind; const node table[2] = {{0}};
static inline int inner(const node *n) { return n->a * 3; }
int f(const node *n, node m, double d, ...) {
    static int count;
    for (; n; n = n->next) count += inner(n) + m.c[1][kind];
    return count + d;
}
int g(int x) { return x; }
"""
ROUNDS = int(os.environ.get("PROJCOUNT_DWARF_ROUNDS", 150))


def visit(type_, depth=3):
    if isinstance(type_, Pointer) and depth:
        visit(type_.target(), depth - 1)
    elif isinstance(type_, Array):
        visit(type_.element, depth)
    elif isinstance(type_, Record):
        for member in type_.members:
            visit(member.type, depth)


def damaged(binary, rng):
    data = bytearray(binary.data)
    sections = [s for s in binary.elf.iter_sections() if s.name.startswith(".debug")]
    for section in rng.choices(sections, [s["sh_size"] for s in sections], k=rng.randint(1, 3)):
        at = section["sh_offset"] + rng.randrange(section["sh_size"])
        byte = rng.choice([0, 0xFF, 0x80, data[at] ^ 1 << rng.randrange(8), rng.randrange(256)])
        size = min(rng.choice([1, 1, 1, 4, 12]), section["sh_offset"] + section["sh_size"] - at)
        data[at : at + size] = bytes([byte]) * size
    return Binary(bytes(data)).debug


@pytest.mark.parametrize("compiler", ["clang", "gcc"])
@pytest.mark.parametrize("flags", ["-gdwarf-2", "-gdwarf-5"])
def test_random_damage(tmp_path, compiler, flags):
    binary = built(tmp_path, SOURCE, "-O2", "-ffunction-sections", flags, compiler=compiler)
    code, table = binary.code_of("f"), binary.symbol("table")["st_value"]
    rng, errors = random.Random(1), 0
    for _ in range(ROUNDS):
        debug = damaged(binary, rng)
        for place in filter(None, map(debug.place_of, code[::7])):
            assert place.line > 0 and isinstance(debug.lines_of(place.file), list)
        try:
            function = debug.function_at(code.start, binary.target)
            variables = [
                debug.variable_at(table, "table"),
                *(function.parameters if function else ()),
            ]
            for variable in filter(None, variables):
                visit(variable.type)
        except InputError as error:
            assert str(error).startswith("a.elf: its debug information cannot be read: ")
            errors += 1
    assert 0 < errors < ROUNDS


def test_a_type_that_contains_itself(tmp_path):
    binary = built(tmp_path, "typedef int t; t v;")
    info = binary.elf.get_section_by_name(".debug_info")
    entries = next(binary.elf.get_dwarf_info().iter_CUs()).iter_DIEs()
    typedef = next(entry for entry in entries if entry.tag == "DW_TAG_typedef")
    data, at = bytearray(binary.data), info["sh_offset"] + typedef.attributes["DW_AT_type"].offset
    data[at : at + 4] = typedef.offset.to_bytes(4, "little")
    with pytest.raises(InputError, match="contains itself"):
        Binary(bytes(data)).variable("v")


def test_very_deep_nesting_is_refused(tmp_path):
    nested = "".join(f"struct s{n + 1} {{ struct s{n} m; }};" for n in range(300))
    binary = built(tmp_path, f"struct s0 {{ int m; }}; {nested} struct s300 v;", compiler="gcc")
    with pytest.raises(InputError, match="nested too deeply"):
        binary.variable("v")


def test_an_unknown_compression_is_named(tmp_path):
    binary = linked(tmp_path, compiled(tmp_path, SOURCE), "--compress-debug-sections=zlib")
    data = bytearray(binary.data)
    data[binary.elf.get_section_by_name(".debug_info")["sh_offset"]] = 2  # zstd
    with pytest.raises(InputError, match="decompress-debug-sections"):
        Binary(bytes(data)).function("f")
