"""C as people write it: the library, several files, flags, and what must not pass a gate."""

import json
import os
import shlex
import shutil
from pathlib import Path

import pytest

import projcount
from projcount.cli.main import main
from projcount.programs.executor import executor
from projcount.report.gate import judge
from support import LEAK_FIXTURES, SHARED, command, report, shared_cases

HEAD = """\
#include <assert.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef uint8_t u8; u8 nondet_u8(void); struct reply { u8 kind; int id; };
"""
LEVELS = pytest.mark.parametrize("level", [0, 2])


@pytest.fixture
def leak(tmp_path):
    def measure(*texts, function="f", **options):
        paths = [tmp_path / name for name in ("f.c", "g.c", "h.c")[: len(texts)]]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(HEAD + text)
        return projcount.leak(paths, function, seed=1, **options)

    return measure


def verdict(result):
    [gate] = judge(result, 100, None)
    return gate.verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    shared_cases("c/programs.tsv"),
)
def test_the_shared_programs(case, monkeypatch, capsys):
    monkeypatch.chdir(SHARED / "c" / "programs")
    status = main(["leak", *shlex.split(case["arguments"]), "--format", "json", "--seed", "1"])
    out, err = capsys.readouterr()
    kind, _, value = case["expected"].partition(" ")
    if kind == "error:":
        assert status == 2 and value in err
    elif kind == "exit":
        assert status == int(value)
    else:
        base, _, power = kind.partition("**")
        assert int(json.loads(out)["count"]) == int(base) ** int(power or 1)


@LEVELS
@pytest.mark.parametrize(
    ("text", "options", "outputs"),
    [
        ("int f(u8 s) { assert(s < 4); return s; }", {}, 256),
        ("static int f(u8 s) { return s & 3; }", {}, 4),
        ("inline int g(u8 s) { return s & 1; } inline int f(u8 s) { return g(s); }", {}, 2),
        ("int f(s, t) char s; u8 t[3]; { return (s < 0) + 2 * !t[2]; }", {}, 4),
        ("int main(int argc, char **argv) { return argc & 3; }", {"function": "main"}, 4),
        ("int main(u8 s) { if (s) return s & 2; }", {"function": "main"}, 2),
        ("int main(int argc, char **argv) { return strlen(argv[1]) + (argc & 1); }", {"function": "main", "lengths": {"argv": 2}, "set": {"argv[1]": "abc"}}, 2),
        ("typedef u8 block[3]; void f(const block in, block out) { memcpy(out, in, 3); }", {"observe": "out"}, 2**24),
        ("int f(u8 *); int f(u8 rows[static 1 + 1]) { return rows[1] & 1; }", {}, 2),
        ("int f(u8 rows[2][3]) { return rows[1][2] & rows[0][0]; }", {"set": {"rows[0]": 3}}, 4),
        ("struct s { long a; u8 b; }; int f(struct s s, __int128 t) { return (s.b & 1) + (t >> 126 & 2); }", {}, 4),
        ("struct s { long a[3]; }; struct s f(struct s s) { return (struct s){{0, s.a[2] & 3}}; }", {}, 4),
        ("struct s { long a; u8 b; }; struct s f(u8 x) { struct s s; s.a = 1, s.b = x; return s; }", {}, 256),
        ("struct reply f(u8 s) { return (struct reply){s, s & 1}; }", {"observe": "return.id"}, 2),
        ("int f(u8 s) { struct reply r; r.kind = s & 3, r.id = 1; return 0; }", {"observe": "r"}, 4),
        ("void f(u8 s) { int t = s & 6; s &= 1; }", {"observe": ["t", "s"]}, 8),
        ("void f(u8 s) { static int kept; kept = s & 3; }", {"observe": "kept"}, 4),
        ("static u8 key[2]; int f(void) { return key[0] & 7; }", {"secret": "key"}, 8),
        ("static const u8 key = 5; int f(void) { return key == 5; }", {"secret": "key"}, 2),
        ("extern u8 key[2]; int f(void) { return key[1] & 7; }", {"secret": "key"}, 8),
        ("struct reply g = {1, 2}; int f(void) { return g.kind * g.id; }", {"secret": "g.kind"}, 256),
        ("static int mask = 1; int f(u8 s) { return s & mask; }", {"set": {"mask": 7}}, 8),
        ("u8 key, made; __attribute__((constructor)) void g(void) { made = key & 1, key = 0; } int f(void) { return made + (key & 2); }", {"secret": "key"}, 4),
        ("struct c { u8 *data; int n; }; int f(struct c *c) { return c->data[c->n] & 3; }", {"lengths": {"c.data": 2}, "set": {"c->n": 1}}, 4),
        ("struct c { struct c *next; u8 v; }; int f(struct c *c) { return c->next ? 0 : c->v & 1; }", {"set": {"c.next": "NULL"}}, 2),
        ("struct c { void (*log)(void); u8 v; }; void f(struct c *c) { c->v &= 3; }", {"secret": "c", "observe": "c"}, 4),
        ("int f(struct reply *r) { return r->kind & r->id; }", {"set": {"r": "0,7"}, "secret": "r.kind"}, 8),
        ("int f(u8 s, double scale) { return s % (int)(scale * 2); }", {"set": {"scale": "2.5"}}, 5),
        ('int f(const char *t, u8 s) { return s % strlen(t); }', {"set": {"t": '"NULL"'}}, 4),
        ('const char *f(u8 s) { return s > 9 ? "many" : s ? "few" : NULL; }', {}, 3),
        ("int f(u8 s) { int t[2][2] = {{1, 1}, {2, 3}}; return t[0][s & 3]; }", {"optimize": 0}, 3),
        ("int f(u8 s) { int t[4] = {[0 ... 2] = 1}; return t[s & 3]; }", {}, 2),
        ("int f(unsigned n) { __CPROVER_assume(n && n < 300); u8 *p = calloc(n, 1); return p[n - 1] + (n & 1); }", {}, 2),
        ("int f(u8 s) { if (s < 4) exit(s); if (s < 9) abort(); if (s == 9) __builtin_trap(); return 0; }", {}, 7),
        ("int f(u8 s) { if (s) exit(0); __CPROVER_assume(0); return 0; }", {}, 1),
        ("struct reply nondet_reply(void); _Bool nondet_bool(); int f(void) { return (nondet_reply().id & 1) + 2 * nondet_bool(); }", {}, 4),
        ("static void end(int *p) { *p = 0; } int f(u8 s) { { __attribute__((cleanup(end))) int t = s; } return s & 1; }", {}, 2),
        ("int f(const char s[90]) { return strnlen(s, 90); }", {}, 91),
        ("int f(u8 s) { for (int i = 0; i < 99; i++) if (s == i) { int n = 0; while (n < i) n++; return n; } return 0; }", {}, 99),
        ("int step(int *i, u8 s) { if (s >> *i & 1) return -1; ++*i; return 0; } int f(u8 s) { int i = 0; while (i < 8) if (step(&i, s)) return i; return i * 0.5 + 9; }", {}, 9),
        ("int f(u8 s) { if (s > 300) __asm__(\"rdtsc\"); if (s * s == 2) return s * 0.5; return s & 1; }", {}, 2),
        ("__attribute__((optimize(2), noipa)) int f(u8 s) { return s & 1; }", {}, 2),
        ('struct __attribute__((scalar_storage_order("big-endian"))) b { short v; }; int g(struct b *b) { return b->v; }\nint f(u8 s) { return s & 1; }', {}, 2),
        ("int g(int s) { return s++ + s++; }\nint f(u8 s) { return s & 1; }", {}, 2),
        ("void g(void) { return 1; } h(p) int *p; { long *q = p; return; } int f(u8 s) { return s & 1; }", {}, 2),
        ("extern int g(int) __attribute__((weak)); int f(u8 s) { return g ? g(s) : s & 1; }", {}, 2),
        ("int _Thread_local t = 3; int f(u8 s) { return _Generic(s, u8: s & t, default: 0); }", {}, 4),
        ("static inline __attribute__((always_inline)) int g(u8 s) { return 0; } static int h(u8 s) { return s & 3; } int f(u8 s) { return g(s); }", {"replace": {"g": "h"}}, 4),
        ("int g(u8 s) { return s; } int h(u8 s) { return g(s) & 1; } int f(u8 s) { int (*volatile p)(u8) = g; return p(s); }", {"replace": {"g": "h"}}, 2),
        ("void *h(void *p, int c, size_t n) { return p; } int f(u8 s) { memset(&s, 0, 1); return s; }", {"replace": {"memset": "h"}}, 256),
        ("int g(int s) { return s; } int h(int s) { return g(s) / 2; } int f(u8 s) { return h(s); }", {"replace": {"g": "h"}}, 128),
        ('int f(u8 s) { __asm__("# a\\n /* b */"); return __builtin_ffs(s); }', {}, 9),
        ("int f(u8 s) { u8 t[64]; for (int i = 0; i < 64; i++) t[i] = i; u8 *p = t; while (p < t + 64 && *p != s) p++; return p - t; }", {}, 65),
        ("#include <emmintrin.h>\nint f(u8 s) { return _mm_movemask_epi8(_mm_slli_epi32(_mm_set1_epi32(s), 14)); }", {}, 2),
        ("void f(u8 s, u8 *rows[2]) { rows[1][0] = s & 3; }", {"observe": "rows", "lengths": {"rows[1]": 1}, "set": {"rows[0]": "NULL"}}, 4),
        ("struct c { const u8 *key; u8 *data; }; void f(struct c *c) { *c->data &= *c->key & 1; }", {"observe": "c", "secret": "c", "lengths": {"c.key": 1, "c.data": 1}}, 2),
        ("struct c { u8 key, *mask; }; int f(struct c *c) { return c->key & *c->mask; }", {"secret": "c", "set": {"c.mask": 3}}, 4),
        ("u8 sensor(void); int f(void) { return sensor() & 3; }", {"replace": {"sensor": "nondet_u8"}}, 4),
        ("void *memset(void *p, int c, size_t n) { return p; } int f(u8 s) { memset(&s, 0, 1); return s; }", {}, 256),
    ],
)  # fmt: skip
def test_counts(leak, level, text, options, outputs):
    result = leak(text, **{"optimize": level} | options)
    assert (result.count, result.exact) == (outputs, True)


@LEVELS
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("int f(u8 s) { u8 *p = malloc(2); return p[s & 2]; }", "out-of-bounds .* allocated at line 7"),
        ("int f(u8 s) { u8 *p = calloc((s & 3) + 1, 1); return p[1]; }", "out-of-bounds"),
        ("int f(u8 s) { u8 *p = calloc(1, 1); if (s == 7) free(p); return *p; }", "lifetime"),
        ("int f(u8 s) { u8 *p = malloc(1); if (s) free(p); free(p); return 0; }", "free"),
        ("int f(u8 s) { free(&s); return 0; }", "free"),
        ("int f(size_t n) { return !malloc(n); }", "larger than the limit"),
        ("u8 big[1 << 21]; int f(u8 s) { return big[s]; }", "big is larger than the limit"),
        ("int f(u8 s) { int *p; { int t = s; p = &t; } return *p; }", "t is accessed after its lifetime"),
        ("int f(u8 s) { int t = 1, *p; if (s) p = &t; return *p; }", "uninitialised"),
        ("int f(long s) { return *(int *)s; }", "invalid pointer"),
        ("int f(const char s[4]) { return strlen(s); }", "out-of-bounds access to s"),
        ("int f(u8 s) { u8 t[2] = {0}; memcpy(t, &s, s & 3); return *t; }", "out-of-bounds"),
        ("int f(uint64_t s) { __CPROVER_assume(s == 1L << 32); return 1 << s; }", "shift"),
        ("int f(u8 s) { return s + 1 / 0; }", "division by zero"),
        ("int f(u8 s) { return __builtin_clz(s); }", "clz of zero"),
        ("int f(u8 s) { if (s == 9) __builtin_unreachable(); return s; }", "unreachable"),
        ("int g(int n, ...) { __builtin_va_list v; __builtin_va_start(v, n); return __builtin_va_arg(v, int); } int f(u8 s) { return g(s); }", "variadic"),
        ("int f(u8 s) { return g(s); } int g(int a, int b) { return b; }", "does not fit the definition of g"),
        ("int f(u8 s) { int (*p)(void) = 0; return p(); }", "call through a null pointer"),
        ("int f(int (*log)(int)) { return log(1); }", "call through log"),
        ("struct c { char *name; }; int f(struct c *c) { return *c->name; }", "--length c.name=N"),
        ("struct c { char *name; }; int f(struct c *c) { return !c->name; }", "--set c.name=NULL"),
        ("u8 *f(u8 s) { static u8 t; t = s; return &t; }", "output that is a pointer"),
        ("void *nondet_pointer(void); int f(void) { return !nondet_pointer(); }", "pointer"),
        ("int f(void) { u8 t = 0; nondet_fill(&t); return t; }", "nondet_fill is given a pointer"),
        ("int f(u8 s) { return rand(); }", "rand, a function with no body, .* --replace rand=OTHER"),
        ('int f(u8 s) { __asm__("/* a */ nop /* b */"); return 0; }', "assembly"),
        ('int f(u8 s) { int r; __asm__("" : "=r"(r)); return r; }', "assembly"),
        ('int f(u8 s) { __asm__ goto("jmp %l0" :::: end); return 1; end: return 0; }', "assembly"),
        ("int f(u8 s) { return __builtin_readcyclecounter(); }", "built-in llvm.readcyclecounter"),
        ("int f(u8 s) { return *(__seg_gs int *)8; }", "instruction load"),
        ('int f(u8 s) { return printf("%d", s); }', "result of printf"),
        ('int f(u8 s) { int n; printf("%*d%n", s, 1, &n); return n; }', "%n"),
        ('int f(u8 s) { char t[9]; sprintf(t, "%f", 1.5); return *t; }', "sprintf"),
        ("int g(u8) __attribute__((frobnicate)); int g(u8 s) { return 0; } int f(u8 s) { return s == 9 && g(s); }", "attribute frobnicate"),
        ("__attribute__((hardbool(1, 2))) char b; int f(u8 s) { return b; }", "attribute hardbool"),
        ('_Pragma("GCC diagnostic ignored \\"-Wattributes\\"") struct __attribute__((scalar_storage_order("big-endian"))) b { short v; }; int f(short s) { return ((struct b *)&s)->v; }', "scalar_storage_order"),
        ("#pragma scalar_storage_order big-endian\nint f(u8 s) { return 0; }", "scalar_storage_order"),
        ("void g(void) {} void g(void) __attribute__((constructor)); int f(u8 s) { return 0; }", "attribute"),
        ("void g(void); int f(u8 s) { g(); return s; }\n#include <emmintrin.h>\n#line 7\nvoid g(void) { _mm_lfence(); }", "built-in llvm.x86.sse2.lfence"),
        ('#include "missing.h"', "missing.h.* -I"),
    ],
)  # fmt: skip
def test_refusals_name_the_line(leak, level, text, message):
    with pytest.raises(projcount.InputError, match=f"f.c: line 7: .*{message}"):
        leak(text, optimize=level, code="ir")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"secret": "nothing"}, "no parameter 'nothing'; it has r, p, and the globals are g"),
        ({"set": {"r.name": 1}}, "r has no field name; it has kind, id"),
        ({"observe": "g[2]"}, "g has 2 elements"),
        ({"observe": "r["}, "expected a name"),
        ({"lengths": {"r.id": 2}}, "r.id is no pointer"),
        ({"set": {"r.id": 1}, "secret": "r.id"}, "both fixed and secret"),
        ({"set": {"p": "NULL"}, "observe": "p"}, "p is set to NULL"),
        ({"replace": {"typo": "f"}}, "no function 'typo'"),
        ({"replace": {"f": "typo"}}, "no function 'typo'"),
        ({"optimize": 7}, "optimize takes"),
        ({"defines": "@options"}, "expected NAME"),
    ],
)
def test_wrong_requests(leak, options, message):
    with pytest.raises(projcount.InputError, match=message):
        leak("int g[2]; int f(struct reply *r, u8 *p) { return r->id; }", **options)


@LEVELS
@pytest.mark.parametrize(
    "body",
    [
        "b[0] ^= b[1], b[1] = 0;",
        "u8 t; memcpy(&t, b, 1); memcpy(b + 1, &t, 1); b[0] = 0;",
        "if (s) b[0] = 0; b[1] = 0;",
        "int n = b[0] ? s : 0; b[0] = n, b[1] = 0;",
        "u8 t[256] = {[9] = s}; b[0] = b[1] = t[b[0]];",
        "__CPROVER_assume(s <= b[0]); b[0] = b[1] = s;",
        "b[0] = b[1] = s; exit(0);",
    ],
)
def test_a_result_that_rests_on_made_up_values_decides_no_gate(leak, level, body):
    result = leak(f"void f(u8 s, u8 b[2]) {{ {body} }}", observe="b", optimize=level)
    assert (result.count, verdict(result)) == (1, "undecided")
    assert ("exit" if "exit" in body else "--secret b") in result.warnings[0]


@LEVELS
@pytest.mark.parametrize(
    "text",
    [
        "void f(u8 s, u8 b[2]) { memset(b, 0, 2); b[s & 1] += 1; }",
        "void f(u8 s, u8 b[2]) { b[s & 1] = 1; b[~s & 1] = 0; }",
        "void f(u8 s, struct reply *b) { b->kind = s & 1, b->id = 0; }",
        "struct b { int x : 3, y : 2; }; void f(u8 s, struct b *b) { if (s) b->x = 1; else b->x = 2; b->y = 0; }",
    ],
)
def test_a_buffer_that_is_written_whole_gets_no_warning(leak, level, text):
    result = leak(text, observe="b", optimize=level)
    assert (result.count, result.warnings, verdict(result)) == (2, (), "holds")


def test_a_part_that_is_never_written_gets_a_warning(leak):
    result = leak("void f(u8 b[4]) { memset(b, 0, 3); }", observe="b")
    [warning] = result.warnings
    assert "never written" in warning and "b[3]" in warning and "--secret b" in warning


@pytest.mark.parametrize(
    ("text", "observe"),
    [
        ("void f(struct reply *out) { struct reply r; r.kind = r.id = 1; *out = r; }", "out"),
        ("struct reply out; void f(void) { struct reply r; r.kind = r.id = 1; out = r; }", "out"),
        ("struct reply f(void) { struct reply r; r.kind = r.id = 1; return r; }", "return"),
        ("void f(u8 out[3]) { memcpy(out, malloc(3), 3); }", "out"),
    ],
)
def test_memory_that_was_not_initialised_is_seen(leak, text, observe):
    result = leak(text, observe=observe)
    assert (result.bits, result.secret_bits) == (24, 24)
    assert verdict(leak(text, observe=observe, optimize=2)) == "undecided"


def test_printing_warns_only_of_secrets(leak):
    def warnings(call):
        return leak(f"int f(u8 s) {{ char t[] = {{'a', s, 0}}; {call}; return s; }}").warnings

    assert warnings('printf("%s %d", "public", 1); fflush(stdout)') == ()
    for call in (
        'printf("%d", s)',
        "puts(t)",
        'if (s) fputs("", stderr)',
        "fwrite(t, 1, 2, stdout)",
    ):
        [warning] = warnings(call)
        assert "line 7: a secret reaches" in warning


@LEVELS
def test_files_are_linked(leak, level):
    first = (
        "static int own = 1; extern int mask; int g(int); int f(u8 s) { return g(s) & mask | own; }"
    )
    second = "static int own = 8; int mask = 14; int g(int s) { return s | own; } int main() {}"
    assert leak(first, second, "int main() {}", optimize=level).count == 4
    with pytest.raises(projcount.InputError, match=r"h.c: line 7: mask is also defined in .*g.c"):
        leak(first, second, "int mask = 1;", optimize=level)


def test_files_and_options_come_in_any_order():
    words = [
        LEAK_FIXTURES / "padding.c",
        "--function",
        "f",
        "-O1",
        LEAK_FIXTURES / "mix.h",
        "-DBITS=1",
    ]
    assert report("leak", *words, "--observe", "out.id")["conclusive"] is True


def test_compile_commands(tmp_path):
    (tmp_path / "include").mkdir()
    (tmp_path / "build").mkdir()
    (tmp_path / "include" / "mask.h").write_text("#define MASK (LOW | HIGH)\n", "utf-16")
    source = tmp_path / "f.c"
    source.write_text("#include <mask.h>\nint main(int s) { return (char)s < 0 ? -1 : s & MASK; }")
    database, made = tmp_path / "build" / "compile_commands.json", tmp_path / "made"

    def measure(flags, **options):
        entry = {"directory": str(database.parent), "file": "../f.c", "command": f"cc {flags}"}
        database.write_text(json.dumps([entry]), "utf-8-sig")
        return projcount.leak(source, compile_commands=database, **options)

    flags = f"-isystem ../include -D LOW=1 '-DHIGH=(1 << 1)' -O2 -Wall -MD -MF {made} -o {made} -c ../f.c"
    assert (measure(flags).count, measure(flags).warnings) == (5, ())
    assert measure(f"{flags} -funsigned-char", defines="HIGH=6").count == 8
    doubtful = measure(f"{flags} -fplugin=x.so")
    assert "-fplugin=x.so" in doubtful.warnings[0] and verdict(doubtful) == "undecided"
    assert not made.exists()
    with pytest.raises(projcount.InputError, match="'-m32' is not supported"):
        measure(f"{flags} -m32")
    for content, message in (
        ("[\n{", "line 2"),
        ("{}", "a list"),
        ("[1]", "entry 1"),
        ("[]", "no entry"),
    ):
        database.write_text(content)
        with pytest.raises(projcount.InputError, match=f"compile_commands.json: .*{message}"):
            projcount.leak(source, compile_commands=database.parent)


@pytest.mark.parametrize("name", ["-DMASK=0.c", "@options", 'a "b" \\ c.c', "@in/f.c"])
def test_names_and_values_are_no_options(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CCC_OVERRIDE_OPTIONS", "+-DMASK=0")
    os.mkdir("@in")
    for options in ("options", "in"):
        Path(options).write_text("x -DMASK=0")
    Path("@in/mask.h").write_text("#ifndef MASK\n#define MASK 3\n#endif\n")
    Path(name).write_text('#include "mask.h"\nint main(int s) { return s & MASK; }')
    assert projcount.leak(name, include_dirs="@in", defines="A=1 -DMASK=0").count == 4


def test_c_on_standard_input():
    finished = command("leak", "-", "--format", "json", input="int main(int s) { return s & 3; }")
    assert json.loads(finished.stdout)["bits"] == 2


def test_a_run_has_a_limit(leak, monkeypatch):
    text = "int f(u8 s) { for (int i = 0; i < 1000; i++) s = s * s + i; return s & 1; }"
    for limit, message in (("MAX_INSTRUCTIONS", "instructions"), ("MAX_TERMS", "operations")):
        with (
            monkeypatch.context() as patch,
            pytest.raises(projcount.InputError, match=f"line 7: .*500 {message}"),
        ):
            patch.setattr(executor, limit, 500)
            leak(text)


def test_a_checkpoint_from_before_c_was_compiled_resumes(tmp_path):
    """It was written by the last release that read C itself. Never regenerate it."""
    checkpoint = shutil.copy(LEAK_FIXTURES / "stopped-v1.checkpoint", tmp_path)
    question = {"lengths": {"secret": 3}, "set": {"salt": "9"}, "defines": "BITS=18"}
    question |= {"method": "sketch", "epsilon": 0.1, "checkpoint": checkpoint}
    with pytest.raises(projcount.InputError, match="another formula"):
        projcount.leak(LEAK_FIXTURES / "program.c", "f", optimize=2, **question)
    result = projcount.leak(LEAK_FIXTURES / "program.c", "f", **question)
    assert (result.count, result.seed) == (173033, 11) and "earlier release" in result.warnings[0]


def test_such_a_checkpoint_does_not_bring_back_a_misreading(tmp_path):
    checkpoint = shutil.copy(LEAK_FIXTURES / "padding-v1.checkpoint", tmp_path)
    words = [LEAK_FIXTURES / "padding.c", "--function", "f", "--observe", "out", "--max-bits", 0]
    for _ in range(2):
        fields = report("leak", *words, "--checkpoint", checkpoint, status=4)
        assert (fields["bits"], fields["seed"]) == (24, 11)


def test_a_checkpoint_belongs_to_its_question(leak, tmp_path):
    text = "u8 key; int g(void) { return 1; } int h(void) { return 2; } int f(u8 s) { return s & key & g(); }"
    leak(text, checkpoint=tmp_path / "saved")
    for change in ({"secret": "key"}, {"replace": {"g": "h"}}, {"optimize": 1}):
        with pytest.raises(projcount.InputError, match="another formula"):
            leak(text, checkpoint=tmp_path / "saved", **change)


def test_an_observed_global_does_not_hide_what_it_points_to(leak):
    text = "u8 data[1]; struct { u8 *at; } g = {data}; void f(u8 s) { *g.at = s; }"
    with pytest.raises(projcount.InputError, match=r"pointer \(g.at\) .* \(data\) is observed"):
        leak(text, observe="g")
    assert leak(text, observe=["g", "data"]).count == 256
