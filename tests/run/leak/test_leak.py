"""`leak` from end to end, on C, on the output of CBMC and on SMT-LIB."""

import sys

import pytest

import projcount
from projcount.cli.main import main
from projcount.report.gate import judge
from support import EXAMPLES, SHARED, report, shared_cases

HEAD = "#include <stdint.h>\n#include <string.h>\ntypedef uint8_t u8; u8 nondet_u8(void);\n"
GENERATOR = [EXAMPLES / "generator.c", "--function", "generate", "--observe", "out"]


@pytest.fixture
def leak(tmp_path):
    def measure(text, name="f.c", **options):
        (tmp_path / name).write_text(HEAD + text if name == "f.c" else text)
        return projcount.leak(tmp_path / name, "f" if name == "f.c" else "main", seed=1, **options)

    return measure


@pytest.mark.parametrize("column", ["program", "formula"])
@pytest.mark.parametrize("case", shared_cases("cbmc/cases.tsv"))
def test_cbmcs_samples(case, column):
    defines = [word[2:] for word in case["note"].split() if word.startswith("-D")]
    result = projcount.leak(
        SHARED / "cbmc" / case[column],
        observe=case["observe"],
        unwind=int(case["unwind"]),
        defines=defines if column == "program" else (),
        seed=1,
    )
    assert result.lower <= int(case["outputs"]) <= result.upper


@pytest.mark.parametrize(
    ("text", "options", "outputs", "secret_bits"),
    [
        ("int f(u8 s, u8 g) { return s & g; }", {"set": {"g": 0x13}}, 8, 8),
        ("int f(_Bool s) { return s + s; }", {}, 2, 1),
        ("int f(void) { u8 s; int t; if (s) t = 1; else t = 2; return t; }", {}, 2, 8),
        ("int f(u8 s) { int t; if (s) t = 1; return s ? t : 0; }", {}, 2, 8),
        ("int f(u8 s) { u8 t; if (s) t = 1; return t & 3; }", {}, 4, 16),
        ("int f(void) { return nondet_u8() % 3 + __VERIFIER_nondet_int() % 1; }", {}, 3, 40),
        ("int f(int s) { if (s > 0) __CPROVER_assume(s < 4); return s > 0 ? s : 0; }", {}, 4, 32),
        ('int f(u8 s) { __CPROVER_assert(s < 4, "no"); return s; }', {}, 256, 8),
        ("int f(int s) { __VERIFIER_assume(s > 0 && s < 9); return 8 / s; }", {}, 4, 32),
        ("int f(int s) { return s + 2147483647 < s; }", {}, 2, 32),
        ("int g[2]; void f(u8 s) { g[s & 1] = s & 6; }", {"observe": "g"}, 7, 8),
        ("int f(u8 s) { u8 t = s & 1; return s & 2; }", {"observe": ["t", "return"]}, 4, 8),
        ("void f(u8 s, u8 *o) { o[1] = s & 3; }", {"observe": "o", "lengths": {"o": 2}}, 4, 8),
        ("struct p { u8 a; int b; }; struct p f(struct p *s) { return *s; }", {}, 2**40, 40),
        (
            "int f(const u8 *s, u8 *g) { return s[0] == g[1]; }",
            {"set": {"g": "ab"}, "lengths": {"s": 1}},
            2,
            8,
        ),
        ("int f(u8 s[2]) { s++; return *s & sizeof s; }", {}, 2, 16),
        (
            "int n(void) { static int c = 2; return c++; } int f(u8 s) { n(); return s % n(); }",
            {},
            3,
            8,
        ),
        ('const char *w[] = {"ab", "\\n\\200"}; int f(u8 s) { return w[s & 1][s % 3]; }', {}, 5, 8),
        (
            "int f(u8 s) { int i; for (i = 0; i < 99; i++) if (s == i) break; return i; }",
            {"unwind": 2},
            100,
            8,
        ),
        ("int f(u8 s) { int n = 0; while (s) s >>= 1, n++; return n; }", {"unwind": 8}, 9, 8),
        ("int f(u8 s) { int n = 0; for (;;) { if (n * n > s) return n; n++; } }", {}, 16, 8),
        (
            "int b(int n) { return n < 2 ? n : b(n - 1) + b(n - 2); } int f(u8 s) { return b(s % 6); }",
            {},
            5,
            8,
        ),
        (
            "int f(u8 s) { int n = s & 1; switch (s & 2) { do { case 0: n += 2; case 2: n += 8; } while (n < 9); } return n; }",
            {},
            4,
            8,
        ),
        (
            "struct n { struct n *next; struct { int v; }; }; int f(u8 s) { struct n a = {0, {s & 3}}, b = {&a, .v = 1}; int t = 0; for (struct n *p = &b; p; p = p->next) t += p->v; return t; }",
            {},
            4,
            8,
        ),
        ("int f(uint64_t s) { return (unsigned __int128)s * 4 >> 64; }", {}, 4, 64),
        (
            "int r(int n, u8 s) { int t = 0; if (s & 1) t = 1; return n ? t + r(n - 1, s >> 1) : 0; } int f(u8 s) { return s ? r(5, s) : 0; }",
            {"unwind": 1},
            6,
            8,
        ),
        ("struct p { u8 a; int b; }; int f(u8 s) { return s % offsetof(struct p, b); }", {}, 4, 8),
        ("int f(u8 s) { return s & MASK; }", {"defines": {"MASK": "(1 | 4)"}}, 4, 8),
        (
            "double unused(void) { return 1.5; } int f(u8 s) { return ({ int t = s; t & 1; }); }",
            {},
            2,
            8,
        ),
    ],
)
def test_what_is_secret_and_what_is_observed(leak, text, options, outputs, secret_bits):
    result = leak(text, **options)
    assert (result.count, result.exact, result.secret_bits) == (outputs, True, secret_bits)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("int f(u8 s) { int t[4] = {0}; return t[s & 7]; }", "out-of-bounds access to t"),
        ("int f(uint64_t s) { int t[4] = {0}; int *p = t; return p[s << 62]; }", "out-of-bounds"),
        ("int f(u8 s) { int t = 0, *p = s ? &t : 0; return *p; }", "null pointer"),
        ("int *g(void) { int t = 1; return &t; } int f(u8 s) { return *g(); }", "lifetime"),
        ("int f(u8 s) { return 7 % s; }", "division by zero"),
        ("int f(u8 s) { return 1 << s; }", "shift"),
        ("int f(u8 s) { if (s) return 1; }", "without returning"),
        ('int f(u8 s) { char *p = "ab"; p[0] = s; return 0; }', "constant"),
        ("int f(u8 s) { int n = 0; while (s--) n++; return n; }", "while loop .* --unwind"),
        (
            "int f(u8 s) { int n = 0, stop = 0; while (!stop) if (s == n++) break; return n; }",
            "--unwind",
        ),
        ("int f(u8 s) { return s ? 1 + f(s - 1) : 0; }", "recursion of f"),
        ("int f(u8 s) { return s * 0.5; }", "floating point"),
        ("int f(float s) { return s; }", "floating point"),
        ("int g(int); int f(u8 s) { return g(s); }", "g, a function with no body"),
        ("extern int g; int f(u8 s) { return g; }", "extern"),
        ("int f(u8 s) { again: if (s--) goto again; return 0; }", "loop .* --unwind"),
        ("int f(u8 s) { int (*p)(u8) = f; return p(1); }", "recursion deeper"),
        ('int f(u8 s) { __asm__("nop"); return 0; }', "assembly"),
        ("int f(u8 s) { return s++ + s++; }", "unsequenced"),
        ("int f(u8 *s) { return *s; }", "--length s=N"),
        ("void f(u8 s) {}", "returns nothing"),
        ("int f(u8 s) { return t; }", "undeclared"),
    ],
)
def test_faults_and_unsupported_c_are_refused_by_line(leak, text, message):
    with pytest.raises(projcount.InputError, match=f"f.c: line 4: .*{message}"):
        leak(text, code="ir")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observe": "x"}, "candidates for --observe are s, p"),
        ({"observe": "p"}, "--length p=N"),
        ({"set": {"x": 1}}, "it has s, p"),
        ({"set": {"s": 256}}, "does not fit"),
        ({"set": {"s": "010"}}, "leading zeros"),
        ({"set": {"s": [1, 2]}}, "holds 1"),
        ({"unwind": -1}, "unwind"),
    ],
)
def test_wrong_requests(leak, options, message):
    with pytest.raises(projcount.InputError, match=message):
        leak("int f(u8 s, u8 *p) { return s; }", **options)


def test_doubtful_requests_get_a_warning(leak):
    assert "read before" in leak("void f(u8 b[1]) { b[0] ^= 1; }", observe="b").warnings[0]
    assert "constant" in leak("int f(u8 s) { return 1; }").warnings[0]
    impossible = leak("int f(u8 s) { __CPROVER_assume(s > 300); return s; }")
    assert impossible.count == 0 and "no input" in impossible.warnings[0]
    assert [gate.verdict for gate in judge(impossible, 1, None)] == ["undecided"]


def test_includes_and_encodings(tmp_path):
    (tmp_path / "my headers").mkdir()
    (tmp_path / "my headers" / "mask.h").write_text("#include <stdbool.h>\n#define MASK 3\n")
    source = tmp_path / "größe.c"
    source.write_text(
        '#include "mask.h"\r\nint main(int s) { return s & MASK; } // é\r\n', "utf-16"
    )
    assert report("leak", source, "-I", tmp_path / "my headers")["bits"] == 2


def test_injectivity_and_collisions(leak):
    assumed = leak("unsigned f(unsigned s) { __CPROVER_assume(s < 1000000); return s ^ s >> 3; }")
    assert (assumed.count, assumed.exact, assumed.injective) == (1000000, True, True)
    first, second = leak("int f(int8_t s) { return s * s; }").collision
    assert first["s"] == -second["s"] != 0


@pytest.mark.parametrize(
    ("words", "bits"),
    [
        ([EXAMPLES / "sum-three-32.c"], 32),
        ([EXAMPLES / "bin-search-32.c"], 32),
        ([EXAMPLES / "password.c", "--function", "check", "--set", "guess=hunter2"], 1),
        ([*GENERATOR, "--min-bits", 80, "--max-bits", 80], 80),
    ],
)
def test_the_examples(words, bits):
    fields = report("leak", *words)
    assert (fields["bits"], fields["exact"]) == (bits, True)


@pytest.mark.slow
def test_a_dropped_byte_fails_the_gate_and_is_named(tmp_path):
    words = [*GENERATOR, "-DDROP_BYTE", "-DBYTES=4", "--min-bits", 32, "--emit-cnf", tmp_path / "f"]
    fields = report("leak", *words, status=4)
    assert (fields["bits"], fields["gates"][0]["verdict"]) == (24, "violated")
    first, second = fields["collision"]
    assert [name for name in first if first[name] != second[name]] == ["seed[3]"]
    emitted = projcount.count(tmp_path / "f", seed=1)
    assert len(projcount.read(tmp_path / "f").scope) == 32
    assert emitted.lower <= 2**24 <= emitted.upper


CBMC = """p cnf 9 0
c main::1::o!0@1#10 1 -1 TRUE 2
c main::1::o!0@1#9 3 4 5 6
c f::o!0@1#1 3 4 5
c main::1::s!0@1#1 3 4 5 6 7 8 9
c main::1::s!0@1#2..a[[0]] 1
c main::1::s!0@1#2..a[[A]] 2 FALSE
c main::1::s!0@1#3..a[[A]] 2 3
c main::1::s!0@1#2..$pad1 9
c main::1::s!0@1#2..b 4
c f::t!0@1#1 1
c g::t!0@1#1 2 3
c g::t!0@2#1 2
"""


@pytest.mark.parametrize(
    ("observe", "outputs"),
    [
        ("o", 4),
        ("f::o", 8),
        ("s", 16),
        ("s.a", 8),
        ("s.a[10]", 4),
        (["o", "s.b"], 8),
        ("g::t!0@1", 4),
    ],
)
def test_cbmcs_symbols(leak, observe, outputs):
    assert leak(CBMC, "f.cnf", observe=observe).count == outputs


@pytest.mark.parametrize(
    ("observe", "message"),
    [("t", "ambiguous.*f::t.*g::t!0@2"), ("x", "main::1::o"), ("s.c", r"s\.b"), ((), "--observe")],
)
def test_unclear_symbols_list_the_candidates(leak, observe, message):
    with pytest.raises(projcount.InputError, match=message):
        leak(CBMC, "f.cnf", observe=observe)


SMT = """(set-logic QF_BV) ; (a comment
(declare-const x (_ BitVec 4)) (declare-fun |a b| () (_ BitVec 4))
(declare-const unused (_ BitVec 2)) (declare-const k!0 Bool)
(define-fun low () Bool (bvult x #x3))
(assert (= |a b| (bvudiv #x8 x)))
"""


@pytest.mark.parametrize(
    ("observe", "outputs"), [("a b", 6), (["|a b|", "unused"], 24), ("low", 2), (["x", "k!0"], 32)]
)
def test_smtlib(leak, tmp_path, observe, outputs):
    written = tmp_path / "written"
    script = f'(set-option :regular-output-channel "{written}")(echo "x"){SMT}(check-sat)(exit)'
    assert leak(script, "f.smt2", observe=observe).count == outputs
    assert not written.exists()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("(declare-const n Int)(assert (< n 1))", "line 6: .*Int"),
        ("(declare-fun g (Bool) Bool)(assert (g low))", "line 6: uninterpreted"),
        ("(assert (exists ((y Bool)) y))", "line 6: quantifiers"),
        ("(push 1)", "line 6: .*push"),
        ("(assert (= x nothing))", "line 6: unknown constant"),
        ("(declare-const y (_ BitVec 100000000))", "line 6: .*limit of 262144 bits"),
        ("(assert (= ((_ repeat 100000000) x) ((_ repeat 100000000) x)))", "line 6: .*limit"),
        ("(assert (let ((y ((_ repeat 99999) x))) (= y (bvnot y))))", "limit of 262144 bits"),
        ("(declare-const y (_ BitVec 20000))(assert (= y (bvmul y y)))", "bvmul .*limit"),
        ("(assert (= x", "line 6: .*never closed"),
        ("(assert (< (* (bv2nat x) (bv2nat x)) 7))", "QF_BV"),
    ],
)
def test_smtlib_beyond_bit_vectors_is_refused(leak, more, message):
    with pytest.raises(projcount.InputError, match=f"f.smt2: .*{message}"):
        leak(SMT + more, "f.smt2", observe="x")


def test_without_the_c_extra_the_error_says_so(monkeypatch, capsys):
    with_clang = ("projcount.programs.c.", "projcount.run.leak.choice_of_code")
    for name in [name for name in sys.modules if name.startswith(with_clang)]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert main(["leak", str(EXAMPLES / "password.c")]) == 2
    assert "'c' extra" in capsys.readouterr().err


def test_a_checkpoint_belongs_to_its_program(leak, tmp_path):
    text, options = (
        "int f(uint16_t s) { return (uint16_t)(s * s); }",
        {"checkpoint": tmp_path / "c"},
    )
    assert leak(text, **options).count == leak(text, **options).count == leak(text).count
    with pytest.raises(projcount.InputError, match="another formula"):
        leak(text.replace("s * s", "s * 2"), **options)
