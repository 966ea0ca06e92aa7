"""The DIMACS reader and writer, and scopes."""

import bz2
import gzip
import lzma
import resource
import zlib
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import projcount
from projcount.core.integers import from_decimal
from projcount.formats import literals
from projcount.formats.cbmc import parse_cbmc
from projcount.formats.dimacs import parse_dimacs
from projcount.formats.source import to_text
from projcount.formats.writer import dimacs_lines
from support import SHARED, brute_count, command, report, shared_cases, small_formulas

CLEAN = "c größe\np cnf 4 3\nc p show 1 2 3 0\n1 2 3 0\n-1 -2 0\nx 3 -4 0\n"
# Without a timestamp: the bytes become test names, on which parallel workers must agree.
gzipped = partial(gzip.compress, mtime=0)
ARCHIVES = [gzipped, bz2.compress, lzma.compress]


def parse(data, **options):
    data = data.encode() if isinstance(data, str) else data
    return parse_dimacs(to_text(data, "f.cnf"), "f.cnf", **options)


@pytest.mark.parametrize("case", shared_cases("forms/cases.tsv"))
def test_files_as_people_have_them(case):
    path, expected = SHARED / "forms" / case["file"], case["expected"]
    if expected.startswith("error: "):
        finished = command(path)
        assert (finished.returncode, finished.stdout) == (2, "")
        assert (
            expected[7:] in finished.stderr.replace(str(path), "") and str(path) in finished.stderr
        )
    else:
        count = 2 ** int(expected[3:]) if expected.startswith("2**") else int(expected)
        result = projcount.count(path, seed=1)
        assert result.count == count if result.exact else result.lower <= count <= result.upper
        assert bool(result.warnings) == ("warning" in case["note"])


@pytest.mark.slow
@pytest.mark.parametrize("case", shared_cases("corpus/counts.tsv"))
def test_the_corpus_is_read_and_its_quick_files_counted(case):
    formula = projcount.read(SHARED / "corpus" / case["file"])
    assert formula.variables > 0
    if case["tier"] == "quick":
        result = projcount.count(formula, seed=1)
        assert result.lower <= from_decimal(case["count"]) <= result.upper


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "latin-1", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \t\n\n", "\u2028")),
        *(compress(CLEAN.encode("utf-16")) for compress in ARCHIVES),
        *(compress(CLEAN[:20].encode()) + compress(CLEAN[20:].encode()) for compress in ARCHIVES),
        gzipped(lzma.compress(CLEAN.encode())),
        CLEAN.upper(),
        CLEAN.replace(" ", "\u00a0").replace("-", "\u2212"),
        CLEAN.replace("1 2 3", "+1 +2 03"),
        CLEAN.replace(" 0\n", " 0 c 4 more\n"),
        CLEAN.replace("-2 0", "-2 0# 4"),
        CLEAN.replace("x 3 -4", "x3\n-4"),
        CLEAN.replace("c p show 1 2 3 0", "c t pmc\nc ind 1 2 0\nc ind 3 0\nc p optshow 4 0"),
        CLEAN.replace("c p show 1 2 3 0", "c project 1 2 3 0"),
        CLEAN.replace("c p show 1 2 3 0", "C  Project: 1 2 0 c more\nc project\t3 0"),
        CLEAN + "c project 4 of the course\nc show 4 0\n",
        CLEAN + "%\n0\n\x1a",
    ],
)
def test_other_spellings_give_the_same_formula(variant):
    assert parse(variant) == parse(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p cnf 2 1\n1 2.5 0", "line 2: .*'2.5'"),
        ("p cnf 2 1\n\n1 - 2 0", "line 3: .*'-'"),
        ("p cnf 20 1\n1_0 0", "line 2: .*'1_0'"),
        ("p cnf 2 1\n1 c2 0", "line 2"),
        ("p cnf 2 1\n" + "9" * 5000 + " 0", "line 2: .*limit"),
        ("p cnf 99999999999 0", "line 1: .*limit"),
        ("p cnf two 1", "line 1: .*header"),
        ("p cnf 2 1\np cnf 3 1\n1 0", "line 2: .*second header"),
        ("p cnf 2 1\n1 2 0\n0", "stray 0"),
        ("p cnf 2 2\n1 2\nx 1 2 0", "line 3: .*closing 0"),
        ("p cnf 2 2\n1 0\n%\n2 0", "line 4"),
        ("p wcnf 2 1 9\n9 1 0", "wcnf"),
        ("h 1 2 0", "wcnf"),
        ("p cnf 2 1\na 1 0\ne 2 0\n1 2 0", "line 2: QDIMACS"),
        ("p cnf 2 0\nw 1 0.5", "line 2: a leak takes no weights"),
        ("c t wmc\np cnf 2 0", "line 1: a leak takes no weights"),
        ("c t pmc\np cnf 2 0", "line 1: .*no scope"),
        ("c t mc\np cnf 2 0\nc p show 1 0", "line 1: .*line 3"),
        ("p cnf 2 0\nc ind 1 -2 0", "line 2: .*'-2'"),
        ("p cnf 2 0\nc ind 1,2 0", "line 2"),
        ("p cnf 2 0\nc MUST MULTIPLY BY 1/2", "line 2: .*multiplier"),
        ("c only a comment", "empty"),
        (b"PK\3\4", "zip"),
        (CLEAN.encode("utf-16")[:-1], "utf-16"),
        *((compress(CLEAN.encode())[:-6], "cut off") for compress in ARCHIVES),
        *((compress(CLEAN.encode()) + b"junk" * 9, "damaged") for compress in ARCHIVES),
    ],
    ids=lambda value: repr(value)[:30] if isinstance(value, str) else "bytes",
)
def test_errors_name_the_file_line_and_cause(text, message):
    with pytest.raises(projcount.InputError, match=f"f.cnf: .*{message}"):
        parse(text)


@pytest.mark.parametrize(
    ("comment", "is_suspect"),
    [
        *(
            (f"{start} 1 2 0", True)
            for start in ("c show", "c vp:", "# ind", "cind", "c p optshow")
        ),
        ("c sampling\t1\u00a02 0 ", True),
        ("c project 1 2", True),
        ("c show 1 2", False),
        ("c show 1 9 0", False),
        ("c red 1 -2 0", False),
        ("c 1 2 0", False),
        ("c seed 0", False),
        ("c see also 1 2 0", False),
    ],
)
def test_a_comment_that_looks_like_a_scope_gets_a_warning(comment, is_suspect):
    cnf, warnings = parse(f"p cnf 3 1\n{comment}\n1 2 3 0\n")
    assert brute_count(cnf) == 7
    assert [w.startswith("f.cnf: line 2: ") for w in warnings] == [True] * is_suspect
    assert not parse(f"p cnf 3 1\n{comment}\n1 2 3 0\n", scope_is_replaced=True)[1]


def test_clasps_scope():
    assert brute_count(parse("p cnf 3 1\nc project 1 2 0\n1 2 3 0\n")[0]) == 4


@pytest.mark.parametrize(
    ("body", "count"),
    [
        ("p cnf 4 1\nc t mc\n1 2 4 0\nc red 1 2 4 0\nc p show 1 2 0\nc p optshow 1 2 3 0\n", 4096),
        ("p cnf 0 0\nc t mc\nc p show 0\nc p optshow 0\n", 1024),
    ],
)
def test_what_arjun_writes(body, count):
    cnf, warnings = parse(f"{body}c p exist 0\nc MUST MULTIPLY BY 1024 0\n")
    assert (brute_count(cnf), warnings) == (count, [])


def test_lenient_turns_contradictions_into_warnings():
    cnf, warnings = parse("c t pmc\np cnf 2 5\n1 2 0\n", lenient=True)
    assert (brute_count(cnf), len(warnings)) == (3, 2)


@pytest.mark.parametrize("spelling", ["2**10", "1024", "1024 0", "2^10 0", "4 * 2**8"])
def test_multipliers(spelling):
    assert parse(f"p cnf 0 0\nc MUST MULTIPLY BY {spelling}\n")[0].multiplier == 1024


@given(small_formulas())
def test_what_is_written_reads_back(cnf):
    read, warnings = parse(b"".join(dimacs_lines(cnf._replace(multiplier=3))))
    assert (brute_count(read), warnings) == (3 * brute_count(cnf), [])


WORDS = ["0", "0", "1", "-2", "3", "-", "007", "9" * 25, "1-2", "--1", "\n", "\n", "\t", "-0"]
DIRECTIVES = [
    "p cnf 3 1",
    "p",
    "x",
    "c ind",
    "cr",
    "vp",
    "c p show",
    "c t",
    "c project",
    "mc",
    "%",
    "é",
    "c",
]
DIRECTIVES += ["c MUST MULTIPLY BY", "2**", "c main::1::out!0@1#2", "c out#1[[A]]..x", "TRUE", "w"]


def outcome(text):
    try:
        return parse(text, lenient=True)
    except projcount.InputError as error:
        return str(error)


@settings(max_examples=150)
@given(st.lists(st.sampled_from(WORDS), max_size=6), st.integers(0, 900))
def test_the_fast_paths_read_what_the_slow_one_does(words, position):
    lines = ["1 -256 3 0"] * 900
    lines.insert(position, " ".join(words))
    text = "p cnf 256 900\n" + "\n".join(lines)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(literals, "_PIECE", 5000)
        patch.setattr(literals, "_WORTH_IMPORTING_JSON", 0)
        with_json = outcome(text)
        patch.setattr(literals, "_WORTH_IMPORTING_NUMPY", 0)
        with_numpy = outcome(text)
        patch.setattr(literals.LiteralBuffer, "add_plain", lambda *_: False)
        assert with_json == with_numpy == outcome(text)


@settings(max_examples=1500)
@given(
    st.sampled_from([b"", b"", b"p cnf 3 1\n", b"\x1f\x8b", b"BZh", b"\xfd7zXZ\0", b"\xff\xfe"]),
    st.binary(max_size=60)
    | st.lists(st.sampled_from(WORDS + DIRECTIVES), max_size=14).map(" ".join).map(str.encode),
)
def test_any_bytes_give_a_formula_or_our_error(start, rest):
    for read in (parse, lambda data: parse_cbmc(to_text(data, "f.cnf"), "f.cnf", ["out"], "main")):
        try:
            cnf, _ = read(start + rest)
        except projcount.ProjcountError as error:
            assert str(error).startswith("f.cnf: ")
        else:
            assert all(cnf.clauses()) and cnf.literals.count(0) == cnf.clause_count
            assert all(abs(v) <= cnf.variables for v in (*cnf.literals, *cnf.scope))


def test_scope_options(tmp_path):
    formula, scope = tmp_path / "f.cnf", tmp_path / "scope"
    formula.write_text("p cnf 9 1\nc ind 1 0\n1 2 0\n")
    scope.write_text("c the outputs\r\n1\r\n2 c second\r\n\r\n5..7\r\n", encoding="utf-16")
    assert report(formula, "--scope-file", scope)["count"] == "24"
    assert report(formula, "--scope", "1,2,5-7")["count"] == "24"
    assert report(formula, "--scope", "0")["count"] == "1"
    scope.write_text("1\n4..10\n")
    assert (
        "scope: line 2: the scope names variable 10"
        in command(formula, "--scope-file", scope).stderr
    )
    for wrong in ("", "3-1", "a", "1-99999999999"):
        assert command(formula, "--scope", wrong).returncode == 2


def test_refusals_need_little_memory(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (600 << 20, 600 << 20))

    packer = zlib.compressobj(wbits=31)
    member = packer.compress(b"1 0\n" * (1 << 22)) + packer.flush()
    (tmp_path / "bomb").write_bytes(member * 1000)
    (tmp_path / "huge").write_text("p cnf 99999999999 0\n")
    with open(tmp_path / "long", "w") as sparse:
        sparse.truncate(3 << 30)
    (tmp_path / "fine").write_text("p cnf 1 0\n")
    for words in (["bomb"], ["huge"], ["long"], ["fine", "-e", "1e-9"]):
        finished = command(*words, cwd=tmp_path, preexec_fn=cap)
        assert finished.returncode == 2 and "limit" in finished.stderr
    endless = command("/dev/zero", preexec_fn=cap)
    assert endless.returncode == 2 and "too large" in endless.stderr
