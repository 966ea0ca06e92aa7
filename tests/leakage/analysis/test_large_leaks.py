"""Programs beyond hashing: what is reported of them, and when a run stops."""

import json
import math
import re
import signal
from collections import Counter
from itertools import pairwise, product

import numpy as np
import psutil
import pytest

import projcount
from projcount.counting.plan import spare_delta
from projcount.leakage.analysis import pipeline
from projcount.report.gate import judge
from projcount.report.leak import leak_text
from projcount.report.secrets import pair_lines, unused_text
from projcount.run import factories
from projcount.run.options import Options
from support import ROOT, command, needs_ganak, report, started, wait_until

PERMUTATIONS = ROOT / "benchmarks" / "permutations.c"
SHAPES = re.findall(r"^void (\w+)\(", PERMUTATIONS.read_text(), re.M)
HEAD = """\
#include <stdint.h>
typedef uint8_t u8; typedef uint32_t u32; typedef uint64_t u64;
static u64 mix(u64 x) { return (x ^ x >> 29) * 0x9d4b2c6e5f318a77u; }
static u64 hash(u64 x) { for (int i = 0; i < 6; i++) x += mix(mix(x) + i); return x; }
"""
HASH = "u64 f(u64 s) { return hash(s); }"


@pytest.fixture
def source(tmp_path):
    def write(text):
        (tmp_path / "f.c").write_text(HEAD + text)
        return tmp_path / "f.c"

    return write


@pytest.fixture
def leak(source):
    return lambda text, **options: projcount.leak(source(text), "f", seed=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_permutations_are_told_from_faulty_ones(shape):
    question = {"secret": "s", "observe": "s", "seed": 1, "timeout": 100}
    whole = projcount.leak(PERMUTATIONS, shape, defines="ROUNDS=3", **question)
    assert (whole.count, whole.exact, whole.injective) == (2**whole.secret_bits, True, True)
    gate = {"min_bits": whole.secret_bits, "gate_only": True}
    faulty = projcount.leak(PERMUTATIONS, shape, defines=["ROUNDS=3", "FAULT"], **gate, **question)
    assert faulty.lower <= whole.count // 2 <= faulty.upper and not faulty.injective
    assert faulty.gates[0].verdict == "violated"


def test_a_bit_that_is_lost_deep_inside_is_counted():
    question = {"secret": "s", "observe": "s", "defines": ["ROUNDS=6", "FAULT"], "timeout": 100}
    result = projcount.leak(PERMUTATIONS, "secret_rotation", **question)
    assert (result.count, result.exact) == (2**63, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "count", "method"),
    [
        ("int f(u8 s) { return s * s % 251; }", 126, "ran every secret"),
        (
            "int f(uint16_t s) { u64 x = s; do x = hash(x + 1); while (x >> 60 >= 10); return x >> 60; }",
            10,
            "ran every secret",
        ),
        ("u64 f(u64 s) { return mix(mix(s) + 1); }", 2**64, "output determines the secret"),
        ("u64 f(u64 s) { return s ^ (s << 8 | s >> 56); }", 2**56, "rank of a linear map"),
        ("int f(u64 s) { return hash(s) % 1000; }", 1000, "bounds met"),
        ("u64 f(u64 s) { return hash(hash(s) % 1000); }", 1000, "bounds met"),
        ("u64 f(u64 s) { return mix(mix(s)) >> 11; }", 2**53, "bounds met"),
        (
            "u64 f(u64 block, u64 key) { return mix(mix(block ^ key) + hash(key)); }",
            2**64,
            "bounds met",
        ),
        ("int f(u64 s) { return s == 12345; }", 2, "simplification"),
        (
            "u64 f(u8 pin[5]) { u64 x = 0; for (int i = 0; i < 5; i++) { __CPROVER_assume(pin[i] >= '0' && pin[i] <= '9'); x = x << 8 | pin[i]; } return hash(x); }",
            10**5,
            "ran every secret",
        ),
        (
            "u64 f(u8 s[4]) { __CPROVER_assume(s[0] < s[1] && s[2] < s[3]); return mix(*(u32 *)s); }",
            (128 * 255) ** 2,
            "output determines the secret, ran every secret",
        ),
    ],
)
def test_the_result_says_how_it_was_reached(leak, text, count, method):
    result = leak(text)
    assert (result.count, result.exact, result.method) == (count, True, method)


@needs_ganak
def test_what_is_left_goes_to_the_counter(leak):
    text = "u64 f(u32 s, u8 t) { s &= 0x1ffffff; return (u64)(t % 3) << 32 | s * 6 % 0x3000000; }"
    estimate, exact = leak(text), leak(text.replace("% 0x3000000", ">> 20"), method="exact")
    assert estimate.method == "ran every secret, sketch" and not estimate.exact
    assert estimate.lower <= 3 * 2**23 <= estimate.upper and estimate.shannon_bits is None
    assert exact.count == 3 * 192
    assert "Method      a, exact engine\n" in leak_text(exact._replace(method="a, exact"))


def test_entropy_where_every_secret_was_run(leak):
    result = leak("int f(u8 a, u8 b) { return (a == 7) << 8 | b % 100; }")
    sizes = Counter((a == 7, b % 100) for a, b in product(range(256), repeat=2)).values()
    assert result.shannon_bits == pytest.approx(
        sum(n * math.log2(2**16 / n) for n in sizes) / 2**16
    )
    assert result.rarest_output_bits == 15
    assert "Shannon     6.65 bits on average; one output reveals at most 15\n" in leak_text(result)


@pytest.mark.slow
def test_jobs_share_the_secrets_and_change_nothing(source):
    words = ["leak", source("u32 f(u32 s) { return hash(s & 0x1fffff) % 3000000; }")]
    one, two = (report(*words, "--function", "f", "-s", 1, "-j", jobs) for jobs in (1, 2))
    x = np.arange(2**21, dtype=np.uint64)

    def mix(x):
        return (x ^ x >> 29) * 0x9D4B2C6E5F318A77

    for i in range(6):
        x += mix(mix(x) + i)
    assert one["count"] == str(len(set((x % 3000000).tolist())))
    assert one | {"stats": 0} == two | {"stats": 0} and one["method"] == "ran every secret"


SLOW = "u64 f(u32 s) { u64 x = s >> 8; for (int i = 0; i < 150; i++) x = hash(x); return x; }"


@pytest.mark.slow
def test_a_stopped_run_of_every_secret_keeps_what_it_saw(source):
    def stop_when_under_way(progress):
        snapshots.append(progress)
        if re.fullmatch(r"running every secret \([3-9]% of 16777216\)", progress.activity):
            raise KeyboardInterrupt

    snapshots, children = [], set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt):
        projcount.leak(source(SLOW), "f", jobs=2, progress=stop_when_under_way, seed=1)
    bounds = [(p.result.lower, p.result.upper) for p in snapshots if p.result.upper]
    assert all(a[0] <= b[0] and a[1] >= b[1] for a, b in pairwise(bounds))
    assert 2**18 <= bounds[-1][0] <= bounds[-1][1] == 2**24
    assert children.issuperset(psutil.Process().children())


def test_the_workers_of_a_worker_die_with_the_command(source):
    process = started("leak", source(SLOW), "--function", "f", "-j", 2, "--format", "json")
    try:
        everyone = psutil.Process(process.pid).children
        family = wait_until(lambda: len(found := everyone(recursive=True)) == 3 and found)
        process.send_signal(signal.SIGTERM)
        fields = json.loads(process.communicate(timeout=30)[0])
    finally:
        process.kill()
    assert (process.returncode, fields["status"], fields["upper"]) == (
        143,
        "interrupted",
        "16777216",
    )
    assert int(fields["lower"]) > 1000
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))


@pytest.mark.parametrize(
    ("gates", "verdicts", "status"),
    [
        (["--max-bits", 64], ["holds"], 0),
        (["--max-bits", 8], ["violated"], 4),
        (["--min-bits", 65], ["violated"], 4),
        (["--max-bits", 64, "--min-bits", 30], ["holds", "holds"], 0),
    ],
)
def test_gate_only_needs_no_count(source, gates, verdicts, status):
    fields = report("leak", source(HASH), "--function", "f", "--gate-only", *gates, status=status)
    assert (fields["status"], fields["count"], fields["exact"]) == ("bounded", None, False)
    assert [gate["verdict"] for gate in fields["gates"]] == verdicts


def test_gate_only_goes_on_while_a_gate_is_open(leak):
    result = leak("int f(u64 s) { return s == 12345; }", max_bits=0, gate_only=True)
    assert result.lower == 2 and result.gates[0].verdict == "violated"


def test_gate_only_prints_a_count_that_it_has(source):
    words = [source("int f(u8 s) { return s; }"), "--function", "f", "--max-bits", 8, "--gate-only"]
    finished = command("leak", *words, "--format", "competition")
    assert finished.returncode == 0 and "exact arb int 256" in finished.stdout


def test_gate_only_passes_nothing_that_is_vacuous_or_made_up(leak):
    never = "int f(u32 s) { __CPROVER_assume(s * s == 2); return 1; }"
    assert leak(never, max_bits=1, gate_only=True).gates[0].verdict == "undecided"
    blank = leak("void f(u8 b[1]) { b[0] ^= 1; }", observe="b", max_bits=9, gate_only=True)
    assert blank.gates[0].verdict == "undecided"
    assert judge(projcount.LeakResult(lower=0, upper=2), 1, None)[0].verdict == "undecided"


@pytest.mark.parametrize("options", [{"gate_only": True}, {"max_bits": -1}, {"min_bits": "1"}])
def test_wrong_gates(leak, options):
    with pytest.raises(projcount.InputError, match="bits"):
        leak(HASH, **options)


@pytest.mark.slow
def test_only_a_proven_method_gets_a_probable_bound(leak, monkeypatch):
    monkeypatch.setattr(pipeline, "_LAST_TESTS_WITHOUT_REPEAT", 0)

    def stop_at_the_formula(progress):
        if progress.activity.startswith("making the formula") or "clauses" in progress.result.stats:
            lowers.append(progress.result.lower)
            raise KeyboardInterrupt

    for method, (least, most) in {"sketch": (2**30, 2**33), "paper": (2**17, 2**18)}.items():
        lowers = []
        with pytest.raises(KeyboardInterrupt):
            leak(HASH, method=method, progress=stop_at_the_formula)
        assert least <= lowers[0] <= most


def test_the_bounds_and_the_counter_share_one_delta(leak, monkeypatch):
    real_analysis, real_estimator, deltas = pipeline.Analysis, factories.choose_estimator, []

    def analysis(channel, settings):
        deltas.append(settings.delta)
        return real_analysis(channel, settings)

    def estimator(options, plan, cnf):
        assert spare_delta(plan, options.guarantee) > 0 and plan == factories.choose_plan(Options())
        deltas.append(options.delta)
        return real_estimator(options, plan, cnf)

    monkeypatch.setattr("projcount.run.leak.analysis.Analysis", analysis)
    monkeypatch.setattr(factories, "choose_estimator", estimator)
    leak("u32 f(u32 s) { return (s & 0x1ffffff) * 6 % 0x3000000; }")
    assert min(deltas) > 0 and sum(deltas) == pytest.approx(0.05, rel=1e-12)


def test_lost_secrets_are_named(leak):
    text = """
    void f(const u8 key[8], uint16_t n, u32 a, u32 b, u32 out[4]) {
      for (int i = 0; i < 5; i++) out[0] = out[0] << 6 ^ (key[i] & 127);
      out[1] = (uint16_t)(n * n);
      out[2] = a ^ b << 4 ^ b << 4 >> 8 << 8;
    }"""
    result = leak(text, observe="out", set={"out": 0})
    assert result.unused_bits["key[7]"] == list(range(8)) and result.unused_bits["n"] == [15]
    assert result.unused_bits["b"] == list(range(4, 32)) and "a" not in result.unused_bits
    assert "bit 7 of key[0..4], key[5..7], bit 15 of n, bits 4-31 of b" in leak_text(result)


def test_arrays_are_shown_in_hex():
    first = {f"text[{i}]": value for i, value in enumerate(b"ab\0")} | {"w[1]": -2, "w[0]": 1}
    first |= {"n": 7, "zero": 0} | {f"long[{i}]": int(i == 99) for i in range(100)}
    widths = {name: 16 if name[0] == "w" else 8 for name in first}
    assert pair_lines(first, first | {"text[2]": -1, "long[97]": 5}, widths) == [
        "1: text[0..2] = hex 616200, long[97] = 0",
        "2: text[0..2] = hex 6162ff, long[97] = 5",
        "in both: w[0..1] = hex 0001 fffe, n = 7, long[98..99] = hex 0001",
        "in both, the rest is 0",
    ]
    assert "json has all" in pair_lines(first, dict.fromkeys(first, 3), widths)[1]
    assert unused_text({"\x1b": [0, 2, 3]}, {"\x1b": 8}) == r"bits 0,2-3 of '\x1b'"


def test_a_checkpoint_repeats_an_answer_without_the_work(leak, tmp_path, monkeypatch):
    text, options = "int f(u8 s, u8 t) { return s * s % 251; }", {"checkpoint": tmp_path / "c"}
    first = leak(text, **options)
    monkeypatch.delattr(pipeline, "Analysis")
    assert vars(leak(text, **options)) | {"stats": 0} == vars(first) | {"stats": 0}


@pytest.mark.parametrize(
    "row", ["s % 40", "s % 20 + 7", "39 - (s & 31)", "(signed char)s / 8 + 16"]
)
@pytest.mark.parametrize("level", [0, 2])
def test_rows_of_three_are_read_as_a_table(leak, row, level):
    rows = ", ".join(f"{{0, {i * i + 5}, 1}}" for i in range(40))
    text = f"int t[40][3] = {{{rows}}}; int f(u8 s) {{ int i = {row}; return t[i][1] - i * i + (s & 1); }}"
    assert leak(text, optimize=level).count == 2
