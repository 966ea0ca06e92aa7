"""A leak answers the question that was asked, or no gate passes."""

import json
import re
import shlex
import shutil

import pytest

import projcount
from projcount.cli.main import main
from projcount.leakage.analysis import decomposition, tabulation
from projcount.leakage.attack import pipeline
from projcount.programs.executor.checks import Checks
from support import EXAMPLES, FALLBACK, LEAK_FIXTURES, SHARED, command, report, shared_cases

HEAD = """\
#include <assert.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef uint8_t u8; u8 nondet_u8(void); volatile int sink;
"""
LEVELS = pytest.mark.parametrize("level", [0, 2])
SWITCH = "int f(unsigned s) { switch (s & 3) { case 0: return 11; case 1: return 5; case 2: return 42; default: return 8; } }"


@pytest.fixture
def leak(tmp_path):
    def measure(*texts, **options):
        paths = [tmp_path / name for name in ("f.c", "g.c")[: len(texts)]]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(HEAD + text)
        return projcount.leak(paths, "f", seed=1, **options)

    return measure


def verdict(result):
    [gate] = result.gates
    return gate.verdict


def warns(result, text):
    return any(re.search(text, warning) for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("case", shared_cases("c/gates.tsv", part="question"))
def test_the_shared_gates(case, monkeypatch, capsys):
    monkeypatch.chdir(SHARED / "c" / "programs")
    status = main(["leak", *shlex.split(case["arguments"]), "--format", "json", "--seed", "1"])
    out, err = capsys.readouterr()
    found = json.loads(out or "{}")
    assert "internal error" not in err
    assert {
        "no pass": status in (2, 4),
        "warns": status in (2, 4) or "warning" in err,
        "constant time": status == 0 and found.get("constant_time"),
        "no collision": found.get("injective") and not (found["collision"] or found["unused_bits"]),
    }[case["expected"]]


@LEVELS
@pytest.mark.parametrize(
    ("text", "options", "outputs", "secret_bits"),
    [
        ("struct c { u8 key[2]; }; int f(struct c *c) { return c->key[1] & 3; }", {"set": {"c": 0}, "secret": "c.key"}, 4, 16),
        ("struct c { struct { u8 k; } in[1]; }; int f(struct c c) { return c.in[0].k; }", {"set": {"c.in": 0}, "secret": "c.in[0].k"}, 256, 8),
        ("struct c { struct { u8 *p; } in; }; int f(struct c *c, u8 s) { return *c->in.p & s; }", {"public": "c.in", "lengths": {"c.in.p": 1}}, 256, 8),
        ("int f(u8 k[4]) { return k[0] + k[1] % 2 + k[2] % 2 * k[3]; }", {"set": {"k": "0,0,0,2"}, "secret": "k[1..2]"}, 4, 16),
        ("int f(u8 k[4], u8 s) { return s % (k[2] + k[3]); }", {"set": {"k[2..3]": "hex 0a10", "k[0..1]": 0}}, 26, 8),
        ("int f(short k[2], u8 s) { return s % k[1]; }", {"set": {"k[0..1]": "hex ffff 0011"}}, 17, 8),
        ("void f(u8 s, u8 o[3]) { o[0] = s, o[1] = s & 1, o[2] = s & 2; }", {"observe": "o[1..2]", "set": {"o[0]": 0}}, 4, 8),
        ("union u { short w; u8 b[2]; }; int f(union u u) { return u.w; }", {"set": {"u<byte 1>": 0}}, 256, 8),
        ("const int n = 1; struct { int m; const u8 *key; } j; int f(void) { return *j.key & n; }", {"public": "j", "lengths": {"j.key": 1}, "set": {"n": 3}}, 4, 8),
        ('const u8 key = 1; const char *const names[] = {"a", "b"}; const char *const *f(void) { return names + (key & 1); }', {"secret": "key"}, 2, 8),
        ("const u8 key = 7; int f(const u8 s[1]) { return _Generic(s, u8 *: 0, default: *s) + key; }", {"set": {"key": 7}}, 256, 8),
        ("static const int n = 1, m = n + 2; static const u8 key[] = {1}; int f(void) { return *key & m; }", {"secret": "key"}, 4, 8),
        ("typedef const u8 fixed; fixed key = 1; struct { const u8 *p; u8 n; } j; int f(void) { return (key & 1) + (*j.p & 2); }", {"secret": "key", "public": "j", "lengths": {"j.p": 1}}, 4, 16),
        ("int f(void) { static const u8 key = 1; return key & 3; }", {"secret": "key"}, 4, 8),
        ("u8 key; int g(void) { return key & 1; } int f(u8 key) { return g() + (key & 2); }", {"secret": ["f::key", "f.c::key"]}, 4, 16),
        ("int g(void) { static u8 key; return key & 3; } int f(void) { return g(); }", {"secret": "key"}, 4, 8),
        ("u8 key; int unused(void) { return key; } int f(u8 key) { return key & 1; }", {"secret": "key"}, 2, 8),
        ("void f(u8 (*p)[4]) { (*p)[0] &= 1, (*p)[1] = (*p)[2] = (*p)[3] = 0; }", {"secret": "p", "observe": "p"}, 2, 32),
        ("int f(u8 (*p[2])[4]) { return (*p[1])[3] & 1; }", {"lengths": {"p[1]": 1}}, 2, 32),
        ("struct c { void *log; u8 k; }; int f(struct c *c) { if (c->log) sink = 1; return c->k & 1; }", {}, 2, 8),
        ("int f(u8 ((p))[3]) { return p[2] & 1; }", {}, 2, 24),
        ("typedef struct { u8 s; } *t; int f(volatile const t p) { return p->s & 1; }", {}, 2, 8),
        ("typedef struct { u8 s; } t[3]; int f(const t p) { return p[2].s & 1; }", {}, 2, 24),
        ("struct { u8 s; } *g; int f(__typeof__(g) p) { return p->s & 1; }", {}, 2, 8),
        ("void f(_Bool out[1]) { _Bool stale[1]; memcpy(out, stale, 1); }", {"observe": "out", "optimize": 0}, 256, 8),
        ("int f(int s, int d) { __CPROVER_assume(s != INT32_MIN); return s % d; }", {"set": {"d": -1}}, 1, 32),
        ("struct { u8 key[2], n; } g; u8 *f(u8 s) { g.key[1] = s; return g.key; }", {"observe": ["return", "g.key"]}, 256, 8),
        ("long f(const u8 s[2]) { const u8 *p = s + (*s & 1); return p - s; }", {}, 2, 16),
        ("union u { char *p; long n; }; union u f(long s) { return (union u){.n = s & 7}; }", {}, 8, 64),
    ],
)  # fmt: skip
def test_what_is_named_takes_effect(leak, level, text, options, outputs, secret_bits):
    result = leak(text, **{"optimize": level} | options)
    assert (result.count, result.exact, result.secret_bits) == (outputs, True, secret_bits)
    assert result.conclusive and sum(result.question["secret"].values()) == secret_bits


CONTEXT = "struct c { u8 k[4]; const u8 *p; u8 tail[]; }; union u { short a, b; }; int idle; "
CONTEXT += "int f(struct c *c, union u u, u8 *q) { u8 local = 0; return c->k[0] + local; }"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CONTEXT, {"secret": "c", "set": {"c.k": 0}}, "--secret c: it has no effect"),
        (CONTEXT, {"public": "c", "secret": "c.k", "lengths": {"c.p": 1}}, "--public c: it has no effect"),
        (CONTEXT, {"set": {"c.k": 5}, "secret": "c.k[0..3]"}, "--set c.k: it has no effect"),
        (CONTEXT, {"secret": "c.tail"}, "c.tail has no size"),
        (CONTEXT, {"observe": "c.tail"}, "c.tail has no size"),
        (CONTEXT, {"secret": "idle"}, "no effect, as neither f"),
        (CONTEXT, {"observe": "idle"}, "no effect, as neither f"),
        (CONTEXT, {"secret": "local"}, "local is a local of f"),
        (CONTEXT, {"secret": "u.a", "set": {"u.b": 0}}, "both fixed and secret, as --secret u.a"),
        (CONTEXT, {"secret": "c.k[0..2]", "public": "c.k[2..3]"}, "both secret and public"),
        (CONTEXT, {"set": {"c.k": 1, "c->k": 2}}, "another value"),
        (CONTEXT, {"lengths": {"c.p": 1, "c->p": 2}}, "also have the length"),
        (CONTEXT, {"lengths": {"q": 1}, "set": {"q": "NULL"}}, "q is set to NULL"),
        (CONTEXT, {"secret": "c.k[2..4]"}, "c.k has 4 elements"),
        (CONTEXT, {"secret": "c.k[2..1]"}, "a range goes"),
        (CONTEXT, {"secret": "c.k[0..1].x"}, "nothing can follow a range"),
        (CONTEXT, {"secret": "u<byte 2>"}, "byte 2 is not in u"),
        (CONTEXT, {"secret": "other.c::idle"}, "no parameter 'other.c::idle'"),
        (CONTEXT, {"set": {"c.k": "hex 010... (--format json has all)"}}, "after hex"),
        ("u8 key; int g(void) { return key; } int f(u8 key) { return g(); }", {"secret": "key"}, "ambiguous.*f::key, f.c::key"),
        ("const u8 key = 1; int g(void) { return key; } int f(u8 key) { return g(); }", {"secret": "key"}, "ambiguous"),
        ("u8 out; void g(u8 s) { out = s; } void f(u8 s) { u8 out = 0; g(s); }", {"observe": "out"}, "ambiguous"),
        ("u8 key; int g(void) { return key; } int f(void) { u8 key = 0; return g() + key; }", {"secret": "key"}, "has a local"),
        ("u8 key; int g(void) { static u8 key; return key; } int f(void) { return g() + key; }", {"secret": "key"}, "g::key, f.c::key"),
        ("u8 real[1], *out = real; void f(u8 s) { real[0] = s; sink = !out; }", {"observe": "out", "lengths": {"out": 1}}, "points to real"),
        ("typedef u8 *t; int f(const t p) { return *p; }", {}, "--length p=N"),
        ("int f(u8 (*p)[4]) { return p[1][0]; }", {}, "--length p=N"),
        ("int f(u8 p[][4]) { return p[0][0]; }", {}, "--length p=N"),
        ("int f(u8 s) { int stale; if (stale) sink = 1; return 0; }", {"optimize": 2}, "unreachable.*not initialised"),
        ("int f(int s) { return s / -1; }", {}, "least integer by -1"),
        ("long f(long s, long d) { return d ? s % d : 0; }", {}, "least integer by -1"),
    ],
)  # fmt: skip
def test_a_name_that_cannot_take_effect_is_an_error(leak, text, options, message):
    with pytest.raises(projcount.InputError, match=message):
        leak(text, **options)


@LEVELS
@pytest.mark.parametrize("kind", ["u8 key[1] = {1}", "const u8 key[1] = {1}"])
def test_each_file_has_its_own_copy_of_a_static(leak, level, kind):
    files = [f"static {kind}; int g(void); int f(void) {{ return g(); }}"]
    files.append(f"static {kind}; int g(void) {{ if (key[0] == 1) return 5; return 0; }}")
    with pytest.raises(projcount.InputError, match=r"ambiguous.*f.c::key, g.c::key"):
        leak(*files, secret="key")
    with pytest.raises(projcount.InputError, match="no effect"):
        leak(*files, secret="f.c::key")
    assert leak(*files, secret="g.c::key", optimize=level).count == 2


def test_a_name_with_two_values():
    finished = command("leak", EXAMPLES / "password.c", "--set", "guess=1", "--set", "guess=2")
    assert finished.returncode == 2 and "two values" in finished.stderr
    finished = command("leak", EXAMPLES / "password.c", "--function", "a", "--function=check")
    assert "only 'check' counts" in finished.stderr and "function: check" in finished.stdout


@LEVELS
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("struct { u8 key, n; } g; u8 *f(u8 s) { g.key = s; return &g.n; }", {"observe": ["return", "g.n"]}),
        ("u8 t; union u { u8 *p; long n; }; union u f(u8 s) { t = s; return (union u){&t}; }", {}),
        ("u8 t; uintptr_t f(u8 s) { t = s; return s & 1 ? (uintptr_t)&t : 0; }", {}),
        ("u8 t; void f(u8 s, u8 out[9]) { u8 *p = &t; t = s; out[0] = 0; memcpy(out + 1, &p, 8); }", {"observe": "out"}),
        ("u8 t; u8 *const a = &t; u8 *const *const b = &a; const void *f(u8 s) { t = s; return &b; }", {}),
        ("struct c { const u8 *key; }; struct c *f(struct c *c) { return c; }", {"observe": ["return", "c"], "lengths": {"c.key": 1}}),
        ("u8 *out; void f(u8 s) { out = malloc(1); *out = s; }", {"observe": "out", "lengths": {"out": 1}}),
    ],
)  # fmt: skip
def test_a_pointer_leads_to_no_unobserved_secret(leak, level, text, options):
    with pytest.raises(projcount.InputError, match="an output that is a pointer"):
        leak(text, optimize=level, **options)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("u8 key; int f(u8 p) { if (key == p) sink = 1; return 0; }", {"public": "p"}, "no secret bit.*--secret"),
        ("u8 key; void f(u8 p, u8 out[1]) { if (key == p) sink = 1; *out = 0; }", {"public": "p"}, "uses none of its secrets.*key"),
        ("u8 key[2]; int f(u8 p, int flags) { (void)flags; return key[0] == p && key[1]; }", {"public": "p"}, "uses none of its secrets.*key"),
        ("int f(u8 s) { if (s == 3) abort(); return 0; }", {"channel": "steps"}, "whether abort or exit"),
        ("typedef const u8 fixed; fixed key = 7; int f(const u8 s[1]) { return _Generic(s, u8 *: 0, default: *s && sink) + key; }", {"set": {"key": 7}}, "_Generic may see"),
        ("u8 key[2]; int f(u8 p) { memset(key, 7, 2); return key[0] == p && sink; }", {"public": "p", "secret": "key"}, "--secret key has no effect"),
        ('void f(const char *s, u8 t) { printf("%s", s); }', {}, "beyond s.*--length"),
        ("void f(u8 p, u8 s) { u8 t[] = {p, s}; fwrite(t, 2, 1, stdout); }", {"public": "p"}, "a secret reaches fwrite"),
        ("void f(u8 p, u8 s) { char t[] = {p, s, 0}; puts(t); }", {"public": "p"}, "a secret reaches puts"),
        ("void f(u8 p, u8 s) { char t[] = {0, s, 0}; fputs(t + (p & 1), stderr); }", {"public": "p"}, "a secret reaches fputs"),
        ('void f(u8 p, u8 s) { char t[] = {s, 0}; fprintf(stderr, "%d%*s", 1, 2, p ? t : "a"); }', {"public": "p"}, "a secret reaches fprintf"),
        ("void f(u8 p, u8 s) { u8 t[] = {1, s}; fwrite(t, 1, (p & 1) + 1, stdout); }", {"public": "p"}, "a secret reaches fwrite"),
        ("void f(u8 s) { u8 t[] = {1, 2}; fwrite(t, 1, 3, stdout); }", {}, "beyond t"),
        ('void f(u8 s) { int t[] = {65, s, 0}; printf("%ls", t); }', {}, "a secret reaches printf"),
        ('void f(u8 s) { char t[] = {s, 0}; printf("%2$s %1$d", 1, t); }', {}, "a secret reaches printf"),
        ('void g(const char *t, ...) { va_list v; va_start(v, t); vprintf(t, v); } void f(u8 s) { char t[] = {s, 0}; g("%s", t); }', {}, "a secret reaches vprintf"),
        ('void f(u8 s) { if (s) puts("a"); else puts("a much longer line"); }', {"channel": "steps"}, "a secret reaches puts"),
        ("void f(u8 s, int p) { u8 t[8]; int odd = s & 1; if (p * p == 2 && odd) sink = 1; memset(t, 0, odd ? 8 : 1); }", {"public": "p"}, "length of a copy"),
        ('void f(u8 s, int p) { int odd = s & 1; if (p * p == 2 && odd) sink = 1; printf("%d", odd ? 8 : 1); }', {"public": "p"}, "a secret reaches printf"),
        ("void f(u8 s) { u8 t[8]; memset(t, 0, s & 1 ? 8 : 1); }", {"channel": "cache-lines"}, "length of a copy"),
        ("void f(u8 s) { free(calloc(s + 1, 1)); }", {}, "size of an allocation"),
        ("void f(u8 s) { int stale; if (stale & 1) sink = 1; }", {"optimize": 2}, "not initialised"),
        ("u8 t[256]; void f(u8 s) { u8 stale; sink = t[stale]; }", {"optimize": "s", "channel": "addresses"}, "not initialised"),
        ("int f(u8 s) { int stale; if (stale & 1) sink = 1; return 0; }", {"optimize": 2, "channel": ()}, "not initialised"),
        ("int f(u8 s) { return 0; }", {"cflags": "-fsanitize=undefined"}, "left out: -fsanitize"),
        ("int f(u8 s) { return 0; }", {"cflags": "-fno-if-conversion"}, "left out: -fno-if-conv"),
        ("int f(u8 s) { return 0; }", {"cflags": "--coverage"}, "counters"),
        ("int f(u8 s) { return 0; }", {"cflags": "-mllvm -no-such-option"}, "-mllvm -no-such-option"),
    ],
)  # fmt: skip
def test_where_it_cannot_tell_no_gate_passes(leak, text, options, cause):
    result = leak(text, max_bits=0, code="ir", **{"channel": "branches"} | options)
    assert (verdict(result), result.constant_time) == ("undecided", None)
    assert warns(result, cause)


@pytest.mark.parametrize(
    "text",
    [
        'void f(u8 p, u8 s) { char t[] = {p, 0, s}; printf("%s %p 100%%", t, t + 2); }',
        'void f(u8 p, u8 s) { char t[] = {p, p, s}; printf("%.2s%.*s", t, 1, t + 1); }',
        "void f(u8 p, u8 s) { u8 t[] = {p, 1, 2, s}; fwrite(t + (p & 1), 1, 2, stdout); }",
        "void f(u8 p, u8 s) { u8 t[] = {p, 1}; if (p <= 2) fwrite(t, 1, p, stdout); }",
        "void f(u8 p, u8 s) { free(malloc(p + 1)); }",
        "void f(u8 p, u8 s) { assert(p < 9); }",
        "void f(u8 p, u8 s[4]) { memset(s, 0, 4); }",
    ],
)
def test_what_is_harmless_still_passes(leak, text):
    result = leak(text, public="p", channel="branches", max_bits=0)
    assert (verdict(result), result.warnings) == ("holds", ())


def test_a_run_that_is_not_known_to_return_passes_no_gate(leak, monkeypatch):
    text = "int f(u8 s, u8 p) { if (p) abort(); return 0; }"
    assert verdict(leak(text, public="p", max_bits=0)) == "holds"
    monkeypatch.setattr(Checks, "is_plainly_reachable", lambda *_: None)
    assert verdict(leak(text, public="p", max_bits=0)) == "undecided"


@LEVELS
def test_assertions(leak, level):
    text = "int f(u8 s) { assert(s < 9); return s & 1; }"
    seen = leak(text, channel="branches", optimize=level)
    assert (seen.count, seen.sites[0].kind) == (2, "branch")
    assert leak(text, channel="branches", observe="return", optimize=level).count == 3
    assert leak(text, channel="branches", defines="NDEBUG", optimize=level).constant_time
    plain = leak(text, optimize=level)
    assert plain.count == 2 and plain.conclusive and warns(plain, "line 8: a secret decides")
    for harmless in (text.replace("s < 9", "s * s != 2"), text.replace("s < 9", "1")):
        assert leak(harmless, optimize=level).warnings == ()
    assert leak(text, defines="NDEBUG").warnings == ()
    bare = "#undef assert\n" + text
    assert leak(bare, channel="branches").count == 2 and warns(leak(bare), "a secret decides")


def test_warnings_of_a_question_that_may_be_the_wrong_one(leak):
    check = (
        "static int g(const u8 *k) { for (int i = 0; i < 4; i++) if (k[i]) return i; return 9; }"
    )
    options = {"channel": "branches", "optimize": 2}
    assert warns(leak(check + "void f(u8 k[4]) { g(k); }", **options), "deleted all .* with k")
    assumed = "\nvoid f(u8 k[4]) { __CPROVER_assume(k[0] != 0); g(k); }"
    assert warns(leak(check + assumed, **options), "deleted every line .*f.c:8")
    drawn = "void f(void) { u8 k[4] = {nondet_u8()}; g(k); }"
    assert warns(leak(check + drawn, **options), "deleted all .* with nondet_u8")
    for text in ("int f(u8 k[4]) { return g(k); }", "void f(int s, int *o) { *o = s + 1 - 1; }"):
        assert (
            leak(check + text, lengths={"o": 1} if "*o" in text else {}, **options).warnings == ()
        )

    text = (
        "u8 kept; int f(u8 s, u8 a[2], u8 b[1]) { a[0] = 1, a[1] = s, *b = 2, kept = s; return 0; }"
    )
    assert warns(leak(text, observe=["a[0]", "b"]), "not observed, in a, kept;")
    assert (
        leak(text, observe=["a", "kept"]).warnings == leak(text, channel="branches").warnings == ()
    )

    lost = leak("u8 pool; u8 f(u8 seed) { return pool; }", min_bits=8)
    assert verdict(lost) == "violated" and warns(lost, "uses none of its secrets")
    assert verdict(leak("u8 pool; u8 f(void) { return pool; }", min_bits=0)) == "undecided"

    text = "u8 f(u8 s) { u8 pool[1]; return pool[0] ^ s; }"
    assert warns(leak(text, min_bits=8), "--min-bits rests on uninitialised pool")
    assert leak(text, max_bits=8).warnings == ()


def test_the_report_shows_the_question(leak, tmp_path):
    text = """struct c { u8 key[16], n, iv[4]; }; u8 table[2];
        void f(struct c *c, u8 out[2], int *none) { u8 t; out[0] = c->key[0] & 1, out[1] = t & table[0] & nondet_u8(); }"""
    options = {"secret": "c.key[4..15]", "public": "c.iv", "observe": "out"}
    assert leak(text, set={"c": 0, "none": "NULL"}, **options).question == {
        "secret": {"c.key[4..15]": 96, "uninitialised t": 8, "nondet_u8() at line 9": 8},
        "public": {"c.iv[0..3]": 32},
        "fixed": {"c.key[0..3]": 32, "c.n": 8, "none": 64, "table[0..1]": 16},
        "observed": {"out[0..1]": 16},
    }
    words = ["leak", tmp_path / "f.c", "--function", "f", "--public", "c.iv", "--observe", "out"]
    assert "public: c.iv[0..3] (32 bits)" in command(*words).stdout
    assert report(*words)["question"]["secret"]["c.key[0..15]"] == 128


def test_what_a_report_prints_can_be_given_back():
    words = ["leak", EXAMPLES / "token.c", "--function", "check", "--channel", "branches"]
    [setting] = re.findall("^Public +(.*)", command(*words, "--public", "guess").stdout, re.M)
    assert report(*words, "--set", setting)["count"] == "17"


@pytest.mark.parametrize(
    ("text", "flags", "outputs"),
    [
        (SWITCH, "-O2", 1),
        (SWITCH, "-O2 -fno-jump-tables", 4),
        (SWITCH, "-Oz -fno-jump-tables -fjump-tables", 1),
        (SWITCH, "-Os -mllvm -x86-cmov-converter=false", 1),
        (SWITCH, "-O2 -g3 -Wall -Wl,-z,now -fPIC -fvisibility=hidden -fstack-protector-strong -fno-plt -fcf-protection -mtune=generic -fno-omit-frame-pointer -ffunction-sections -flto=auto -fexceptions -D_FORTIFY_SOURCE=2", 1),
        ("int f(int s, int n) { if (s) n = n * 3 + 1; return n; }", "-O2", 1),
        ("int f(int s, int n) { if (s) n = n * 3 + 1; return n; }", "-O2 -mllvm -two-entry-phi-node-folding-threshold=0 -mllvm -phi-node-folding-threshold=0 -mllvm -speculate-one-expensive-inst=false", 2),
        ("int f(int s) { return s + 1; }", "-ftrapv", 2),
        ("#ifdef __PIC__\nint f(int s) { if (s) sink = 1; return 0; }\n#endif", "-fPIC", 2),
        ("#ifdef __OPTIMIZE_SIZE__\n#define A if (s) sink = 1;\n#else\n#define A\n#endif\nvoid f(int s) { A }", "-Oz", 2),
    ],
)  # fmt: skip
def test_flags_reach_the_compiler(leak, text, flags, outputs):
    result = leak(text, cflags=flags, channel="branches")
    assert (result.count, result.warnings) == (outputs, ())


def test_flags_that_are_not_taken_as_they_are(leak, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    native = leak("int f(u8 s) { return s & __AVX2__; }", cflags="-march=native", max_bits=1)
    assert verdict(native) == "holds" and warns(native, "taken as -march=x86-64-v3")
    gcc = leak(SWITCH, cflags=["-fno-ipa-sra", "-mindirect-branch=thunk"], max_bits=2)
    assert verdict(gcc) == "holds" and warns(gcc, "-fno-ipa-sra, -mindirect-branch=thunk")
    several = leak(SWITCH, "", cflags="-O2 -flto", channel="branches", max_bits=0)
    assert verdict(several) == "undecided" and warns(several, "-flto")
    before = set(tmp_path.iterdir())
    writing = "-fsave-optimization-record -foptimization-record-file=a -fproc-stat-report=b -MJ c"
    writing += " -fstack-usage -ftime-trace -mllvm -info-output-file=d -mllvm -stats -save-temps"
    assert not leak(SWITCH, cflags=f"-O2 {writing}").conclusive
    assert set(tmp_path.iterdir()) == before
    for flags, message in (("O2", "'O2' is no flag"), ("-m32", "x86-64"), ("'", "cannot be read")):
        with pytest.raises(projcount.InputError, match=f"--cflags: .*{message}"):
            leak(SWITCH, cflags=flags)
    words = ["leak", "f.c", "--function", "f", "--channel", "branches", "-Oz"]
    assert report(*words, "--cflags", "-fno-jump-tables")["count"] == "4"


def test_a_file_with_two_compile_commands(leak, tmp_path):
    def measure(*commands):
        entries = [{"directory": ".", "file": "f.c", "command": f"cc {c} f.c"} for c in commands]
        (tmp_path / "compile_commands.json").write_text(json.dumps(entries))
        return verdict(leak(SWITCH, compile_commands=tmp_path, channel="branches", max_bits=0))

    assert measure("-O2 -o a.o", "-O2 -fPIC -Df_EXPORTS -o b.o") == "holds"
    assert measure("-O2 -Wp,-MMD,f.d --define-macro=A -fanalyzer --") == "holds"
    assert measure("-O2", "-O0") == measure("-O2", "-O2 -m32") == "undecided"


@pytest.mark.parametrize(
    ("compiler", "outcome"),
    [
        *((name, "holds") for name in ("/usr/bin/cc", "ccache gcc-12", "x86_64-pc-linux-gnu-gcc", "musl-gcc", "clang-19")),
        ("g++", "undecided"),
        *((name, None) for name in ("ccache aarch64-linux-gnu-gcc-12", "avr-gcc", "x86_64-w64-mingw32-gcc", "cl.exe")),
    ],
)  # fmt: skip
def test_the_compiler_of_a_compile_command(leak, tmp_path, compiler, outcome):
    entry = {"directory": ".", "file": "f.c", "command": f"{compiler} -c f.c"}
    (tmp_path / "compile_commands.json").write_text(json.dumps([entry]))
    try:
        assert verdict(leak(SWITCH, compile_commands=tmp_path, max_bits=2)) == outcome
    except projcount.InputError as error:
        assert outcome is None and "another machine" in str(error)


def test_a_const_key_in_a_header(leak, tmp_path):
    (tmp_path / "key.h").write_text("#pragma once\nextern const u8 key[2];\n", "utf-16")
    user = '#include "key.h"\nint f(void) { return _Generic("", char *: key[1] & 3); }'
    result = leak(user, '#include "key.h"\nconst u8 key[2] = {1, 2};', secret="key", optimize=2)
    assert (result.count, result.warnings) == (4, ())


def test_tables_of_half_bytes_give_no_false_collision():
    result = projcount.leak(LEAK_FIXTURES / "nibbles.c", "f", observe="out", seed=1)
    assert (result.bits, result.injective) == (64, True)
    assert (result.collision, result.unused_bits) == (None, {})


def test_an_example_that_the_program_does_not_have_is_never_shown(monkeypatch, leak):
    with monkeypatch.context() as patch:
        patch.setattr(tabulation, "joined", lambda _: {})  # its tables take in others' bits
        assert projcount.leak(LEAK_FIXTURES / "nibbles.c", "f", observe="out").collision is None
        patch.setattr(decomposition.Decomposition, "stay_apart", lambda *_: True)
        with pytest.raises(projcount.SolverError, match="collision that the program does not"):
            projcount.leak(LEAK_FIXTURES / "nibbles.c", "f", observe="out")
    with monkeypatch.context() as patch:
        patch.setattr(decomposition.Decomposition, "_unused", lambda _: {"s": [0, 1, 2]})
        with pytest.raises(projcount.SolverError, match="unused bits"):
            leak("int f(u8 s) { return s; }")
    monkeypatch.setattr(pipeline, "plain_witness", lambda *_: ({}, {}))
    with pytest.raises(projcount.SolverError, match="witness"):
        leak("int f(u8 s) { return s ? sink : 0; }", channel="branches")


@pytest.mark.slow
def test_checkpoints_of_the_second_release_resume_without_its_faults(tmp_path):
    """They were written by that release. Never regenerate them."""

    def resumed(name, source, **question):
        checkpoint = shutil.copy(LEAK_FIXTURES / f"{name}-v1.checkpoint", tmp_path)
        first, second = (
            projcount.leak(LEAK_FIXTURES / source, "f", checkpoint=checkpoint, **question)
            for _ in range(2)
        )
        assert (first.count, first.seed) == (second.count, 11) and not warns(second, "again")
        return first

    assert resumed("nibbles", "nibbles.c", observe="out", method="auto").collision is None
    kept = resumed("field", "field.c", set={"key.bits": "0"})
    assert (kept.count, kept.warnings, kept.stats.get("tasks")) == (54719, (*FALLBACK,), None)
    again = resumed("dropped", "field.c", set={"key": "0"}, secret="key.bits")
    assert again.lower > 100_000 and warns(again, "starts again")
