"""Side channels and public inputs, as users ask for them."""

import json
import os
from html.parser import HTMLParser
from math import log2
from pathlib import Path

import pytest

import projcount
from projcount.leakage.attack import pipeline
from projcount.terms.solving.z3_solver import Z3Solver
from support import EXAMPLES, command, report

HEAD = """\
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef uint8_t u8; typedef uint32_t u32; u8 bytes[256]; u32 words[256]; void __VERIFIER_assume(int);
static u32 mix(u32 x) { for (int i = 0; i < 200; i++) x = (x ^ x >> 13) * (x | 0x9e3779b1) + i; return x; }
"""
FIRST_LINE = HEAD.count("\n") + 1
TOKEN = [EXAMPLES / "token.c", "--function", "check", "--public", "guess", "--channel", "branches"]
ENDLESS = "int f(u32 a[8]) { for (int i = 0; i < 16; i++) a[i & 7] += bytes[mix(a[i + 1 & 7]) & 255] + mix(a[i + 2 & 7]); return 0; }"


@pytest.fixture
def source(tmp_path):
    def write(text, name="f.c"):
        (tmp_path / name).write_text(HEAD + text)
        return tmp_path / name

    return write


@pytest.fixture
def leak(source):
    return lambda text, **options: projcount.leak(source(text), "f", seed=1, **options)


def sites_of(result):
    return [(site.line - FIRST_LINE, site.kind, round(2**site.bits)) for site in result.sites]


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        # branches, cache-lines, addresses, divisions, steps
        ("int f(u8 s) { return s * 3; }", (1, 1, 1, 1, 1)),
        ("int f(u8 s) { return bytes[s]; }", (1, 4, 256, 1, 1)),
        ("void f(u8 s) { words[s & 31] = 1; }", (1, 2, 32, 1, 1)),
        ("int f(u8 s) { return *(u32 *)(bytes + (s & 63)); }", (1, 2, 64, 1, 1)),
        ("int f(u8 s) { return 1000 % (s | 1); }", (1, 1, 1, 128, 1)),
        ("int f(u8 s, int n) { if (s & 1) n += 2; else n -= 2; return n; }", (2, 2, 2, 2, 1)),
        ("int f(u8 s) { switch (s) { case 1: case 2: return 5; case 3: s++; } return s; }", (3,) * 5),
        ("int g(void) { return 1; } int h(void) { return 2; } int (*t[])(void) = {g, h, g, g}; int f(u8 s) { return t[s & 3](); }", (2, 2, 4, 2, 1)),
        ('int f(const char s[4]) { return memcmp(s, "abcd", 4); }', (5,) * 5),
        ("int f(u8 s) { if (s & 1) exit(s); return 0; }", (2,) * 5),
        ("void f(u8 s) { __builtin_prefetch(words + s); }", (1, 16, 256, 1, 1)),
        ("void f(u8 s) { char row[(s & 127) + 1]; }", (1, 2, 128, 1, 1)),
        ("struct big { long a[4]; } all[4]; long g(struct big b) { return 0; } long f(u8 s) { return g(all[s & 3]); }", (1, 2, 4, 1, 1)),
        ("int f(void) { u8 unset; return bytes[unset]; }", (1, 4, 256, 1, 1)),
    ],
)  # fmt: skip
def test_what_each_channel_sees(leak, text, counts):
    channels = ("branches", "cache-lines", "addresses", "divisions", "steps")
    for channel, count in zip(channels, counts, strict=True):
        result = leak(text, channel=channel, max_bits=0, code="ir" if channel == "steps" else None)
        assert (result.count, result.exact, result.constant_time) == (count, True, count == 1)
        assert result.gates[0].verdict == ("holds" if count == 1 else "violated")


def test_the_result_is_seen_only_if_it_is_named(leak):
    text = "int f(u8 s) { return bytes[s & 3] + (s >> 6); }"
    assert leak(text, channel="addresses").count == 4
    assert leak(text, channel="addresses", observe="return").count == 16
    result = leak(text, channel="branches", observe="return")
    assert (result.count, result.sites, result.constant_time) == (4, (), True)
    assert (leak(text).sites, leak(text).constant_time) == (None, None)


def test_sites_come_worst_first_and_only_if_they_vary(leak):
    text = """int f(u32 s, u32 p) { int n = 0;
        for (int i = 0; i < 3; i++)
          if (s >> i & 1) n++;
        n += bytes[s >> 8 & 255] / ((s >> 16 & 1) + 1);
        if ((s * s & 3) == 2) n = bytes[s >> 24];
        if (p & 1) n += bytes[p & 255];
        if (!(s & 1)) n += bytes[(s & 1) * 9 + (p & 1)];
        return n; }"""
    result = leak(text, channel=["addresses", "divisions"], public="p")
    expected = [(3, "address", 256), (2, "branch", 8), (3, "division", 2), (6, "branch", 2)]
    assert sites_of(result) == expected and result.count == 2**12
    assert result.sites[1].source == "if (s >> i & 1) n++;"


def test_a_site_that_cannot_vary_is_cleared_behind_a_hash(leak):
    text = "int f(u32 s) { u32 h = mix(s); if ((h * h & 3) == 2) abort(); return bytes[h + ~h & 255]; }"
    result = leak(text, channel="addresses")
    assert (result.count, result.sites, result.constant_time) == (1, (), True)


def test_branches_that_make_up_for_each_other_leak_no_steps(leak):
    text = "int f(u8 s, int n) {\n if (s & 1) n++;\n if (~s & 1) n++;\n if (s & MORE) n--;\n return n; }"
    assert leak(text, channel="steps", defines="MORE=0").sites == ()
    assert leak(text, channel="steps", defines="MORE=2").count == 2


def test_a_site_is_where_the_user_wrote_it(leak, tmp_path):
    (tmp_path / "box.h").write_bytes(
        "// é\r\nstatic int box(int x) {\r\n\treturn bytes[x];\r\n}\r\n".encode("utf-16")
    )
    text = '#include "box.h"\nint f(u8 s, const char t[3]) {\n return box(s) +\n strncmp(t, "ab", 2); }'
    for level in (0, 2):
        found = leak(text, channel="addresses", optimize=level).sites
        assert [(Path(site.file).name, site.line, site.source) for site in found] == [
            ("box.h", 3, "return bytes[x];"),
            ("f.c", FIRST_LINE + 3, 'strncmp(t, "ab", 2); }'),
        ]


def test_code_without_a_site_needs_no_solver(leak, monkeypatch):
    monkeypatch.setattr(Z3Solver, "find", None)
    result = leak(
        "u32 f(u32 s, u8 p) { return mix(s) + bytes[p]; }", channel="addresses", public="p"
    )
    assert (result.constant_time, result.method) == (True, "no secret reaches what is seen")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("void f(u8 s) { memset(bytes, 0, s); }", {}, "the length of a copy"),
        ('void f(int s) { printf("%d", s); }', {}, "a secret reaches printf, whose"),
        ("void f(u8 s) { abort(); }", {}, "every run ends"),
        ("void f(u8 s) { __VERIFIER_assume(s < 3 && s > 4); }", {}, "no input satisfies"),
        ("void f(u8 s, u8 p) { __VERIFIER_assume(p * p == 2); }", {"public": "p"}, "no input satisfies"),
        ("int f(u8 out[2]) { if (out[0]) out[1] = 1; return 0; }", {"observe": "out"}, "output buffer"),
    ],
)  # fmt: skip
def test_what_is_not_proven_passes_no_gate(leak, text, options, cause):
    result = leak(text, channel="branches", max_bits=0, **options)
    assert (result.constant_time, result.gates[0].verdict) == (None, "undecided")
    assert any(cause in warning for warning in result.warnings)


def test_a_length_that_the_branches_have_shown_is_no_caveat(leak):
    text = "void f(const char s[4]) { __VERIFIER_assume(!s[3]); strcpy((char *)bytes, s); }"
    result = leak(text, channel="branches")
    assert (result.count, result.warnings) == (4, ())


@pytest.mark.parametrize(
    ("text", "public", "count"),
    [
        ("u32 f(u32 s, u32 p) { return s & (p ^ 0x12345678); }", "p", 2**32),
        ("u32 f(u32 s, u32 p) { return (s + p) * 3 - s * 3; }", "p", 1),
        ("u32 f(u32 s, u32 p, u32 q) { return s < p ? 0 : s < q ? 1 : 2; }", ["p", "q"], 3),
        ("u32 f(u32 s, u32 p) { return (uint16_t)((s ^ p) * (s ^ p)); }", "p", 10924),
        ("u32 f(u32 s, u8 p) { __VERIFIER_assume(p > 3 && p < 9); return s % p; }", "p", 8),
        ("u32 f(u8 s, u8 p) { __VERIFIER_assume(s < p % 50); return s; }", "p", 49),
        ('long f(long s, const char p[8]) { return memcmp(p, "letmein!", 8) ? 0 : s * 77; }', "p", 2**64),
        ("u32 f(u32 s, u32 a, u32 b, u32 x) { if (a == 7) if (b * b == 81) return s ^ x; return (s & 3) + x; }", ["a", "b", "x"], 2**32),
        ("int f(u32 key, u32 message, u32 tag) { return mix(mix(key) ^ message) == tag; }", ["message", "tag"], 2),
        ("struct { u8 key, nonce; } c; int f(u8 s) { return (s & 1) + 2 * c.nonce; }", "c.nonce", 2),
        ("const u8 mask = 0; int f(u8 s) { return s & mask; }", "mask", 256),
    ],
)  # fmt: skip
def test_worst_cases(leak, text, public, count):
    result = leak(text, public=public)
    assert (result.count, result.exact, result.status) == (count, True, "complete")
    assert bool(result.witness) == (count > 1)
    if not any("[" in name for name in result.public) and "mix" not in text:
        assert leak(text, set=result.public).count == count


def test_the_narrowest_name_decides_what_is_public(leak):
    text = "struct c { u8 key, nonce, *text; }; int f(struct c *c) { return c->key ^ c->nonce << 8 ^ *c->text << 16; }"
    question = {"lengths": {"c.text": 1}, "public": "c"}
    assert leak(text, **question).count == 1
    result = leak(text, **question, secret="c.key")
    assert (result.count, result.secret_bits) == (256, 8)
    assert leak(text, **question, secret=["c.key", "c.text"]).count == 2**16


def test_a_worst_case_that_is_not_pinned_down(source, monkeypatch):
    monkeypatch.setattr(pipeline, "_TO_FIND_THE_WORST", 0)
    path = source("u32 f(uint16_t s, u32 p) { return (s * p ^ (s + p) * (s + p) >> 7) & 0xffff; }")
    result = projcount.leak(path, "f", public="p", max_bits=15.99, seed=1)
    assert (result.status, result.count, result.gates[0].verdict) == ("bounded", None, "undecided")
    own = projcount.leak(path, "f", set=result.public, seed=1)
    assert 1 < result.lower <= own.count < result.upper


def test_the_counter_gets_a_public_input_that_is_known_to_be_the_worst(leak):
    text = "long f(unsigned long s, u32 p) { return p == 77 ? (s & 0xfffffffff) % 3000017 * 3 / 7 : 0; }"
    result = leak(text, public="p", epsilon=0.8, delta=0.2)
    assert (result.status, result.public) == ("complete", {"p": 77})
    assert result.lower <= 3000016 * 3 // 7 + 1 <= result.upper


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--public", "token", "--secret", "token"], "both secret and public"),
        (["--public", "guess", "--set", "guess=1"], "both fixed and public"),
        (["--public", "nothing"], "has no parameter 'nothing'"),
        (["--public", "guess", "--min-bits", 1], "does not go with --public"),
        (["--public", "guess", "--emit-cnf", os.devnull], "no one formula"),
        (["--channel", "power"], "invalid choice"),
        (["--html", EXAMPLES / "token.c"], "would overwrite the input"),
    ],
)
def test_refusals(words, cause):
    finished = command("leak", *TOKEN[:3], *words)
    assert finished.returncode == 2 and cause in finished.stderr


def test_refusals_in_the_library():
    with pytest.raises(projcount.InputError, match="channel takes one of"):
        projcount.leak(TOKEN[0], "check", channel="power")
    with pytest.raises(projcount.InputError, match="apply to C"):
        projcount.leak(EXAMPLES / "square.smt2", observe="square", channel="steps")


@pytest.mark.slow
def test_a_gate_alone_still_names_the_lines(source):
    words = ["leak", source(ENDLESS), "--function", "f", "--channel", "cache-lines"]
    found = report(*words, "--max-bits", 0, "--gate-only", status=4)
    assert (found["status"], found["constant_time"]) == ("bounded", False)
    assert [site["line"] for site in found["sites"]] == [FIRST_LINE] and found["witness"]


def test_the_formula_of_a_side_channel(tmp_path):
    formula = tmp_path / "trace.cnf"
    projcount.leak(TOKEN[0], "check", set={"guess": 0}, channel="branches", emit_cnf=formula)
    assert projcount.count(formula).count == 17


def test_a_checkpoint_keeps_the_report_and_belongs_to_one_question(tmp_path):
    question = {"public": "guess", "channel": "branches", "checkpoint": tmp_path / "work"}
    first, second = (projcount.leak(TOKEN[0], "check", **question) for _ in range(2))
    assert vars(first) | {"stats": None} == vars(second) | {"stats": None}
    for other in ({"channel": "steps"}, {"public": ()}, {"channel": (), "public": ()}):
        with pytest.raises(projcount.InputError, match="another formula"):
            projcount.leak(TOKEN[0], "check", **question | other)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.attributes = set(), "", []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


HOSTILE = "int f(u8 s) { return bytes[s]; } // </td><script>alert(1)</script> &amp; \x1b[2J \u202e [a](b) {0}"


def test_source_text_stays_text(source, tmp_path):
    path, page = source(HOSTILE, "<img src=x> #%.c"), tmp_path / "report.html"
    words = ["leak", path, "--function", "f", "--channel", "cache-lines"]
    assert "\x1b" not in command(*words, "--html", page).stdout
    parsed = Page(page)
    assert not parsed.tags & {"script", "img", "link", "iframe"}
    assert r"</td><script>alert(1)</script> &amp; \x1b[2J \u202e" in parsed.text
    assert "cache-line, 2 bits" in parsed.text and "NOT constant time" in parsed.text
    links = {value for name, value in parsed.attributes if name == "href"}
    assert links == {f"#{value}" for name, value in parsed.attributes if name == "id"} != set()
    [found] = sarif(*words)["results"]
    place = found["locations"][0]["physicalLocation"]
    assert place["artifactLocation"]["uri"].endswith("/%3Cimg%20src%3Dx%3E%20%23%25.c")
    assert place["region"] == {"startLine": FIRST_LINE, "snippet": {"text": HOSTILE}}


def test_a_page_is_written_when_time_runs_out(source, tmp_path):
    page = tmp_path / "report.html"
    with pytest.raises(projcount.CountTimeoutError):
        projcount.leak(source(ENDLESS), "f", channel="addresses", html=page, timeout=0.01)
    assert "the time limit was reached" in Page(page).text


def sarif(*words):
    log = json.loads(command(*words, "--format", "sarif").stdout)
    if schema := os.environ.get("PROJCOUNT_SARIF_SCHEMA"):  # OASIS's file, which is not ours
        import jsonschema

        checker = jsonschema.FormatChecker()
        jsonschema.validate(log, json.loads(Path(schema).read_text()), format_checker=checker)
    [run] = log["runs"]
    assert log["version"] == "2.1.0"
    assert {r["ruleId"] for r in run["results"]} <= {
        r["id"] for r in run["tool"]["driver"]["rules"]
    }
    return run


@pytest.mark.slow
def test_sarif_has_no_result_only_if_all_is_well(source):
    def levels(*words):
        return [(result["ruleId"], result["level"]) for result in sarif("leak", *words)["results"]]

    assert levels(*TOKEN) == [("branch", "warning")]
    assert levels(*TOKEN, "--max-bits", 5) == [("branch", "note")]
    assert levels(*TOKEN, "--max-bits", 0) == [("branch", "error"), ("gate", "error")]
    assert levels(*TOKEN, "--function", "check_fixed", "--max-bits", 0) == []
    assert levels(EXAMPLES / "square.smt2", "--observe", "square", "--max-bits", 1) == [
        ("gate", "error")
    ]
    unproven = source("void f(u8 s) { memset(bytes, 0, s); }")
    assert levels(unproven, "--function", "f", "--channel", "steps") == [("undecided", "warning")]
    assert sarif("leak", *TOKEN)["results"][0]["properties"]["bits"] == pytest.approx(log2(17))
    stopped = sarif("leak", source(ENDLESS), "--function", "f", "--timeout", 0.01)
    assert not stopped["invocations"][0]["executionSuccessful"]


@pytest.mark.slow
def test_long_comparisons_and_exponents_are_exact(leak):
    compare = "int f(const u8 s[200], const u8 p[200]) { return memcmp(s, p, 200); }"
    assert leak(compare, public="p", channel="branches").count == 201
    power = "int f(const u8 s[40], u32 p) { u32 r = 1; for (int i = 0; i < 320; i++) { r *= r; if (s[i / 8] >> i % 8 & 1) r *= p; } return r; }"
    assert leak(power, public="p", channel="steps").count == 321


def test_steps_end_where_the_run_does(leak):
    """The rest of the first block would make both sides equally long."""
    text = """void stop(void) { exit(0); }
        void f(u8 s, int n) { if (s) { stop(); n++; } else { n++; stop(); } }"""
    assert leak(text, channel="steps").count == 2


def test_parts_that_only_look_alike_are_counted_apart(leak):
    text = "void f(u8 s[4], u8 p[2], u8 out[4]) { out[0] = s[0] % 3, out[1] = s[1] % 5, out[2] = s[2] % (p[0] | 1), out[3] = p[1] % (s[3] | 1); }"
    remainders = max(len({p % (s | 1) for s in range(256)}) for p in range(256))
    assert leak(text, public="p", observe="out").count == 3 * 5 * 255 * remainders
    text = (
        "void f(u8 s, u8 p, u8 q, u8 t, u8 out[2]) { out[0] = s / (p | 1), out[1] = q / (t | 1); }"
    )
    quotients = max(len({q // (t | 1) for t in range(256)}) for q in range(256))
    assert leak(text, public=["p", "q"], observe="out").count == 256 * quotients


def test_a_source_line_in_a_legacy_code_page(tmp_path):
    line = "int t[4]; int f(int s) { return t[s & 3]; } /* clé */"
    (tmp_path / "f.c").write_bytes(line.encode("cp1252"))
    assert projcount.leak(tmp_path / "f.c", "f", channel="addresses").sites[0].source == line
