"""Names, stand-ins and sites, in what other compilers have made."""

import json
import shutil
import subprocess

import pytest

import projcount
from projcount.programs.c.compiler.clang import ZIG
from support import EXAMPLES, command, report
from support.machine_leaks import FIRST_LINE, c_file, gcc, machine_leak, needs_gcc

pytestmark = needs_gcc
LIBRARY = """\
struct key { u8 rounds; u8 bytes[4]; } key; u8 table[256]; const u8 fixed[2] = {1, 2};
int look_up(u8 index) { return table[index]; }
int encrypt(u8 block) { return look_up(key.bytes[2] & 3) + block + fixed[key.rounds & 1]; }
int add(const struct key *k, u8 *out) { return out[1] = k->bytes[0] >> 4; }
__attribute__((noinline, used)) static int own(u8 s) { return s; }
"""


@pytest.fixture
def compiled(tmp_path):
    return gcc(tmp_path, LIBRARY, "library.o", "-c", "-g", "-O1", "-fno-inline")


def test_the_debug_information_gives_names_types_and_lines(compiled):
    result = projcount.leak(compiled, "encrypt", secret="key.bytes", channel="addresses")
    assert (result.count, result.code, result.target) == (4, "machine", "x86-64")
    assert result.question["secret"] == {"block": 8, "key.bytes[0..3]": 32}
    [site] = result.sites
    assert (site.line, site.source) == (FIRST_LINE + 1, LIBRARY.splitlines()[1])
    assert site.symbol.startswith("look_up+0x") and site.instruction.startswith("movzx")
    written = projcount.leak(compiled, "add", lengths={"out": 2}, observe="out[1]")
    assert written.count == 16


@pytest.mark.parametrize(
    ("function", "options", "warning"),
    [
        ("own", {}, "own is static"),
        ("encrypt", {"secret": "fixed"}, "may have put its value into the code"),
        ("look_up", {"set": {"index": 1}, "secret": "key"}, "never reads it"),
        ("look_up", {"set": {"index": 1}}, "has no secret bit"),
        ("add", {"lengths": {"out": 2}, "replace": {"look_up": "own"}}, "no call reaches"),
    ],
)
def test_a_doubtful_question_passes_no_gate(compiled, function, options, warning):
    result = projcount.leak(compiled, function, channel="branches", max_bits=0, **options)
    assert result.gates[0].verdict == "undecided" and result.constant_time is None
    assert any(warning in text for text in result.warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"function": "nothing"}, "choose one with --function: .*encrypt"),
        ({"function": "encrypt", "secret": "kye"}, "no parameter 'kye'"),
        ({"function": "encrypt", "observe": "block"}, "machine code does not keep"),
        ({"function": "add", "secret": "out"}, "--length out=N"),
        ({"function": "encrypt", "code": "ir"}, "--code ir applies where all files are C"),
        ({"function": "encrypt", "target": "aarch64"}, "x86-64"),
    ],
)
def test_a_wrong_question_is_refused(compiled, options, cause):
    with pytest.raises(projcount.InputError, match=cause):
        projcount.leak(compiled, **options)


def test_a_parameter_does_not_hide_a_global_that_is_used(tmp_path):
    text = "u8 key; int g(void) { return key; } int f(u8 key) { return g(); }"
    with pytest.raises(projcount.InputError, match="key is ambiguous"):
        machine_leak(tmp_path, text, secret="key")
    assert machine_leak(tmp_path, text, secret="f.c::key", set={"key": 0}).count == 256


def test_a_stripped_library_is_asked_through_a_harness(tmp_path):
    library = gcc(tmp_path, LIBRARY, "libkey.so.1", "-shared", "-fPIC", "-O1", "-s")
    with pytest.raises(projcount.InputError, match="add a C file with a function that calls it"):
        projcount.leak(library, "look_up")
    harness = c_file(tmp_path, "int look_up(u8); int f(u8 s) { return look_up(s); }")
    words = ["leak", harness, library, "--function", "f", "--channel", "addresses"]
    [site] = report(*words)["sites"]
    assert (site["file"], site["line"], site["bits"]) == (str(library), 0, 8)
    assert site["symbol"].startswith("look_up+0x") and site["source"] == site["instruction"]
    assert f"libkey.so.1:{site['symbol']}: address, 8 bits" in command(*words).stdout
    log = json.loads(command(*words, "--format", "sarif", "--html", tmp_path / "p.html").stdout)
    [where] = log["runs"][0]["results"][0]["locations"]
    assert where["physicalLocation"]["address"]["relativeAddress"] == site["address"]
    assert site["symbol"] in (tmp_path / "p.html").read_text()


def test_a_stand_in_replaces_a_symbol_and_can_call_it(tmp_path):
    library = gcc(tmp_path, LIBRARY, "libkey.so", "-shared", "-fPIC", "-O1")
    harness = """int look_up(u8), encrypt(u8); int f(void) { return encrypt(0); }
        int other(u8 index) { return look_up(index) + nondet_byte() % 5; }"""
    assert machine_leak(tmp_path, harness, library, replace={"look_up": "other"}).count == 5


@pytest.mark.parametrize(("type_", "result"), [("int", "4"), ("void", ""), ("double", "4")])
def test_a_stand_in_keeps_the_registers_that_the_original_leaves_alone(tmp_path, type_, result):
    text = f"""volatile u8 table[256];
        __attribute__((noinline)) {type_} draw(void) {{ table[0]; return {result}; }}
        int f(u8 s) {{ draw(); return table[s]; }}"""
    library = gcc(tmp_path, text, "library.o", "-c", "-g", "-O2")
    clobbers = '"xor %%edi,%%edi; xor %%edx,%%edx" ::: "rdi", "rdx"'
    stand_in = c_file(tmp_path, f"{type_} other(void) {{ __asm__({clobbers}); return {result}; }}")
    options = {"replace": {"draw": "other"}, "channel": "addresses"}
    assert projcount.leak([library, stand_in], "f", **options).count == 256


def test_a_doubtful_replacement_passes_no_gate(tmp_path):
    def gate(*files, stand_in="other"):
        options = {"replace": {"get": stand_in}, "channel": "addresses", "max_bits": 0}
        harness = "int one(u8); int other(void) { return 0; } int f(u8 s) { return one(s); }"
        result = machine_leak(tmp_path, harness, *files, **options)
        return result.gates[0].verdict, " ".join(result.warnings)

    text = "static int get(u8 s) { return s; } int %s(u8 s) { return get(s); }"
    one, two = (gcc(tmp_path, text % name, f"{name}.o", "-c") for name in ("one", "two"))
    assert gate(one) == ("holds", "")
    verdict, warnings = gate(one, two)
    assert verdict == "undecided" and "2 functions are called" in warnings
    verdict, warnings = gate(one, two, stand_in="two")
    assert verdict == "undecided" and "is not known" in warnings


def test_a_function_that_link_time_optimisation_made_local_passes_no_gate(tmp_path):
    text = """volatile u8 table[256]; int main(int c) { return f(c & 7) + f(c & 15); }
        __attribute__((noinline)) int f(int s) { return s > 100 ? table[s & 255] : s + *table; }"""
    program = gcc(tmp_path, "int f(int);" + text, "program", "-g", "-O2", "-flto")
    result = projcount.leak(program, "f", channel="addresses", max_bits=0)
    assert result.gates[0].verdict != "holds" and "local to its file" in " ".join(result.warnings)


def test_a_site_in_a_tail_call_of_the_runtime_is_at_that_call(tmp_path):
    text = 'int f(char (*s)[4]) { return memcmp(*s, "abcd", 4); }'
    library = gcc(tmp_path, text, "libf.so", "-shared", "-fPIC", "-g", "-O2", "-fno-builtin")
    sites = projcount.leak(library, "f", channel="branches").sites
    assert {site.line for site in sites} == {FIRST_LINE}


def test_a_static_that_clang_has_made_a_flag_passes_no_gate(tmp_path):
    text = "static int mode = 1; void set(void) { mode = 0; } int f(u8 s) { return mode ? s : 0; }"
    (tmp_path / "a.c").write_text(text.replace("u8", "unsigned char"))
    subprocess.run([ZIG, "clang", "-O2", "-g", "-c", "a.c"], cwd=tmp_path, check=True)
    result = projcount.leak(tmp_path / "a.o", "f", set={"mode": 1}, max_bits=0)
    assert result.gates[0].verdict != "holds" and "re-encoded" in result.warnings[0]


def test_a_function_with_the_code_of_another_passes_no_gate(tmp_path):
    text = 'int g(u8 a, u8 b) { return a; } int f(u8 b, u8 a) __attribute__((alias("g")));'
    result = projcount.leak(gcc(tmp_path, text, "a.o", "-c", "-g"), "f", public="a", max_bits=0)
    assert result.gates[0].verdict == "undecided" and "shares its code" in result.warnings[0]


def test_narrow_parameters_in_registers_pass_no_gate_on_i386(tmp_path):
    source = tmp_path / "a.c"
    source.write_text("__attribute__((regparm(1))) int f(char p, char s) { return s; }")
    subprocess.run(["gcc", "-m32", "-g", "-c", "a.c"], cwd=tmp_path, check=True)
    result = projcount.leak(tmp_path / "a.o", "f", public="p", max_bits=0)
    assert result.gates[0].verdict == "undecided" and "in registers" in result.warnings[0]
    with pytest.raises(projcount.InputError, match="declared with regparm"):
        machine_leak(
            tmp_path, "__attribute__((regparm(1))) u8 f(u8 s) { return s; }", target="i386"
        )
    subprocess.run([ZIG, "clang", "-m32", "-g", "-c", "a.c"], cwd=tmp_path, check=True)
    with pytest.raises(projcount.InputError, match="does not arrive where"):
        projcount.leak(tmp_path / "a.o", "f")


def test_the_level_and_the_macros_reach_assembly(tmp_path):
    lines = [".globl g", "g: mov %edi, %eax", "#if defined __OPTIMIZE__ && MASK", "and $3, %eax"]
    (tmp_path / "g.S").write_text("\n".join([*lines, "#endif", "ret", ""]))
    harness, options = "int g(int); int f(u8 s) { return g(s); }", {"defines": {"MASK": True}}
    assert machine_leak(tmp_path, harness, tmp_path / "g.S", optimize="2", **options).count == 4


def test_the_name_of_a_cross_compiler_says_whether_floating_point_is_soft(tmp_path):
    def runtime(compiler):
        entry = {"directory": str(tmp_path), "file": "f.c", "command": f"{compiler} -O2 -c f.c"}
        (tmp_path / "compile_commands.json").write_text(json.dumps([entry]))
        options = {"target": "armv7", "compile_commands": tmp_path, "channel": "branches"}
        return machine_leak(tmp_path, "float f(float s) { return s * s; }", **options).warnings

    assert "__aeabi_fmul" in runtime("arm-linux-gnueabi-gcc")[0]
    assert not runtime("arm-linux-gnueabihf-gcc")


def test_an_ifunc_is_resolved(tmp_path):
    text = """static int low(u8 s) { return s & 7; } static void *pick(void) { return low; }
        int g(u8) __attribute__((ifunc("pick")));"""
    library = gcc(tmp_path, text, "libg.so", "-shared", "-fPIC", "-O2")
    assert machine_leak(tmp_path, "int g(u8); int f(u8 s) { return g(s); }", library).count == 8


def test_a_checkpoint_keeps_the_instructions_of_its_sites(compiled, tmp_path):
    options = {"channel": "addresses", "checkpoint": tmp_path / "run.checkpoint"}
    first, again = (projcount.leak(compiled, "look_up", **options).sites[0] for _ in range(2))
    assert again == first and again.machine_fields == first.machine_fields != ()


@pytest.mark.skipif(not shutil.which("rustc"), reason="rustc is not installed")
def test_the_example_in_rust(tmp_path):
    build = ["rustc", "--crate-type=lib", "--emit=obj", "-O", "-g", "-o", tmp_path / "hex.o"]
    subprocess.run([*build, EXAMPLES / "hex.rs"], check=True)
    options = {"channel": "addresses"}
    leaking = projcount.leak(tmp_path / "hex.o", "to_hex", **options)
    assert leaking.count == 2**128 and leaking.sites[0].file.endswith("hex.rs")
    assert projcount.leak(tmp_path / "hex.o", "to_hex_fixed", **options).constant_time
