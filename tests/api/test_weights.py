"""Weights from files and callers, through every method, and in every report."""

import decimal
import io
import math
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest
from hypothesis import given
from pysat.formula import CNF, Atom

import formulas
import projcount
from projcount.run.driver import run
from projcount.run.loaded import Loaded
from projcount.run.options import Options
from projcount.solvers.exact import GANAK
from support import (
    EXAMPLES,
    SHARED,
    as_cnf,
    as_formula,
    brute_weight,
    command,
    medium_formula,
    needs_ganak,
    report,
    shared_cases,
    weighted_formulas,
    written,
)

OR = "p cnf 2 1\n1 2 0\n"
ALARM = EXAMPLES / "alarm.cnf"


def count(text, **options):
    return projcount.count(io.StringIO(text), **options)


def lines(*weights):
    return "".join(f"c p weight {weight} 0\n" for weight in weights)


def weighted_medium():
    return formulas.with_weights(Random(1), medium_formula(), ["0.1", "0.5", "0.8"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (OR + lines("1 0.25", "-1 2", "2 3", "-2 5"), "8"),
        (lines("1 2.5e-1", "-1 +2.", "2 6/2", "-2 .5E1") + OR, "8"),
        (OR + "C  P\tWeight +1 1 / 4\nc p weight -1 2 0 c heavy\n", "2.5"),
        (OR + lines("1 0.25"), "1.25"),
        (OR + lines("-1 1/4"), "1.75"),
        (OR + lines("1 0"), "1"),
        (OR + lines("1 -0.0", "-1 0"), "0"),
        (OR + lines("1 0.25", "1 1/4", "1 25e-2"), "1.25"),
        (OR + lines("1 1e-10000", "-1 0"), "2e-10000"),
        (OR + lines("1 1e+10000", "-1 0"), "2e10000"),
        ("c t wmc\n" + OR, "3"),
        ("c t pwmc\nc p show 1 0\n" + OR + lines("1 0.25", "-1 2", "2 1", "-2 1"), "2.25"),
        ("c MUST MULTIPLY BY 2**3\n" + OR + lines("1 0.25"), "10"),
        ("p cnf 3 1\n1 2 0\n" + lines("3 2", "-3 5"), "21"),
        ("p cnf 2 1\nx 1 2 0\n" + lines("1 0.25", "2 0.1"), "0.3"),
        (OR + "w 1 0.25\nw\t2\t-1\n", "1.25"),
        (OR + "w 1 1\nw 2 -1.00\n", "2"),
        (OR + "w 1 0.25 0\nw -1 2 0\n", "2.5"),
        ("p wpcnf 2 1\nvp 1 2 0\nw 1 0.25\n1 2 0\n", "1.25"),
    ],
)
def test_spellings(text, expected):
    result = count(text)
    assert result.weighted and result.exact and not result.warnings and result.precision is None
    assert {type(n) for n in (result.count, result.lower, result.upper)} == {Decimal}
    assert result.count == result.lower == result.upper == Decimal(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OR + lines("1 -0.5"), "line 3: .*'-0.5'.* negative"),
        (OR + lines("1 1/-2"), "line 3: .*negative"),
        (OR + "w 1 -2\n", "line 3: .*negative"),
        (OR + "w 1 -1\nw -1 1\n", "line 3: .*negative"),
        (OR + "w 1 1.5\n", "line 3: .*above 1"),
        (OR + lines("1 0.5", "2 0.5", "1 0.6"), "line 5: .*another weight on line 3"),
        (OR + "w 1 0.5\nw 1 -1\n", "line 4: .*another weight"),
        *(
            (OR + lines(f"1 {word}"), "line 3: .*no number")
            for word in ("nan", "inf", "0,5", "1_0")
        ),
        (OR + lines("1 1/0"), "line 3: .*divides by 0"),
        (OR + lines("1 1e-2000000"), "line 3: .*limit"),
        (OR + lines("1 2"), "line 3: .*give both"),
        (OR + lines("1 1"), "line 3: .*give both"),
        (OR + lines("3 0.5"), "line 3: variable 3 .*only 2"),
        *(
            (OR + lines(words), "line 3: a weight is written")
            for words in ("0 0.5", "x 1", "1 2 3")
        ),
        (OR + "c p weight 1\n", "line 3: a weight is written"),
        (OR + "c weights 0.1 0.9 1 1\n", "line 3: a list of weights"),
        ("c t mc\n" + OR + lines("1 0.5"), "line 1: .*no weights, but line 4"),
        ("c t wmc\nc p show 1 0\n" + OR, "line 1: .*no projection"),
        ("c t pwmc\n" + OR, "line 1: .*no scope"),
        ("c t amc-complex\n" + OR, "line 1: .*algebraic"),
        ("c p show 1 0\nc p optshow 1 2 0\n" + OR + lines("2 0.5"), "line 5: .*optshow"),
    ],
)
def test_bad_weights_are_errors_with_their_line(text, message):
    with pytest.raises(projcount.InputError, match=message):
        count(text)


def test_doubtful_weights_are_warnings_with_their_line():
    text = OR + lines("1 0.25", "2 0.5")
    read = projcount.read(io.StringIO(text))
    for result in count("c p show 1 0\n" + text), projcount.count(read, [1]):
        assert result.count == 1 and "variable 2 has a weight but is not in" in result.warnings[0]
    assert "line 4" in result.warnings[0]
    cachet = count(OR + "w 1 0.25\n")
    assert cachet.count == Decimal("0.625") and "line 3: 1 of the variables" in cachet.warnings[0]
    assert count("c t mc\n" + text, lenient=True).count == Decimal("0.625")


def test_the_weights_of_dpmcs_example():
    if not (path := SHARED / "forms/public/weighted-dpmc.cnf").exists():
        pytest.skip("the third-party test data is not in ../shared")
    assert projcount.count(path).count == Decimal("0.82")
    assert projcount.count(path, [1, 2, 3, 4]).count == Decimal("1.64")


def test_a_callers_weights():
    import numpy

    for quarter in 0.25, "1/4", Fraction(1, 4), Decimal("0.25"), numpy.float32(0.25):
        assert projcount.count([[1, 2]], weights={1: quarter, -1: 2}).count == Decimal("2.5")
    assert projcount.count([[1]], weights={1: 0.1, 2: 3, -2: 4}).count == Decimal("0.7")
    assert projcount.count(projcount.Formula([[1]], weights={2: 3, -2: 4})).count == 7
    assert count(OR + lines("1 0.25"), weights={2: 0.1}).count == Decimal("1.1")
    assert projcount.count(CNF(from_string=OR + lines("1 0.25"))).count == Decimal("1.25")
    assert count(OR + lines("1 0.25"), assumptions=[-1]).count == Decimal("0.75")
    rain, wet = Atom("rain"), Atom("wet")
    assert projcount.count(rain >> wet, weights={rain: 0.2, ~wet: 0.9}).count == Decimal("0.82")


@pytest.mark.parametrize(
    ("formula", "weights", "message"),
    [
        *(([[1]], {1: w}, "literal 1") for w in (-1, Fraction(-1, 2), math.nan, None, True, 1j, 2)),
        ([[1]], {0: 0.5}, "contains 0"),
        ([[1]], [0.5], "must map"),
        (ALARM, {8: 0.5}, "variable 8"),
        (EXAMPLES / "change.smt2", {1: 0.5}, "SMT"),
    ],
)
def test_a_callers_bad_weights(formula, weights, message):
    with pytest.raises(projcount.InputError, match=message):
        projcount.count(formula, weights=weights)


def test_the_callers_decimal_context_plays_no_part():
    formula = as_formula(weighted_medium())
    expected = [projcount.count(formula, seed=1, simplify=s).count for s in (True, False)]
    with decimal.localcontext(decimal.Context(2, Emin=-3, Emax=3, traps=[decimal.Inexact])):
        assert [
            projcount.count(formula, seed=1, simplify=s).count for s in (True, False)
        ] == expected


@pytest.mark.slow
def test_weights_of_one_give_the_unweighted_count():
    formula = medium_formula()._replace(variables=400)
    ones = formulas.with_weights(Random(1), formula, ["1"])
    for method in ("sketch", "importance", "exact")[: 2 + GANAK.is_installed]:
        plain, weighted = (
            projcount.count(as_formula(f), seed=3, method=method) for f in (formula, ones)
        )
        assert weighted.weighted and not plain.weighted and type(plain.count) is int
        for field in "count", "lower", "upper", "exact", "method":
            assert getattr(weighted, field) == getattr(plain, field)


def test_a_rounded_count_says_so_and_keeps_sound_bounds():
    result = projcount.count([[1, 2]], weights={1: "1/3", 2: "1/7"})
    assert result.exact and result.precision > 30
    assert result.lower < Fraction(3, 7) < result.upper
    assert abs(Fraction(result.count) - Fraction(3, 7)) < Fraction(1, 10**result.precision)


@pytest.mark.slow
@pytest.mark.parametrize("simplify", [True, False])
@given(weighted_formulas())
def test_the_count_against_brute_force(simplify, cnf):
    options = Options(seed=1, delta=1e-6, simplify=simplify)
    result, truth = run(lambda: Loaded(cnf), options), brute_weight(cnf)
    assert result.weighted and result.lower <= truth <= result.upper
    assert result.lower <= result.count <= result.upper
    tolerance = Fraction(1, 10**30) if result.exact else Fraction(1, 2)
    assert abs(Fraction(result.count) - truth) <= tolerance * truth


@pytest.mark.slow
@needs_ganak
@pytest.mark.parametrize("weight", ["1e-25", "1e25"])
def test_the_exact_method_says_its_precision(weight):
    clauses = [[v, v + 1] for v in range(1, 800, 2)]
    weights = {literal: 1 if literal < 0 else weight for literal in range(-800, 801) if literal}
    result = projcount.count(clauses, weights=weights, method="exact", simplify=False)
    truth = ((1 + Fraction(weight)) ** 2 - 1) ** 400
    assert result.exact and result.precision >= 11 and result.lower <= truth <= result.upper
    assert abs(Fraction(result.count) / truth - 1) < Fraction(10) ** (1 - result.precision)


@needs_ganak
def test_ganak_answers_where_draws_cannot():
    """The bound knows little of long XORs, and the models are too many to list."""
    random = Random(1)
    parts = formulas.side_by_side(formulas.subspace(random, 20, 4) for _ in range(8))
    formula = as_formula(formulas.with_weights(random, parts, ["0.1", "0.9"]))
    raced = projcount.count(formula, method="auto", simplify=False, timeout=100)
    assert raced.method == "exact" and raced.lower <= projcount.count(formula).count <= raced.upper


@pytest.mark.slow
def test_the_reports():
    fields = report(ALARM)
    assert fields["count"] == fields["lower"] == fields["upper"] == "0.0009761409"
    assert fields["weighted"] and fields["exact"] and fields["precision"] is None
    assert fields["log2"] == pytest.approx(math.log2(0.0009761409))
    assert report(EXAMPLES / "projection.cnf")["weighted"] is False
    assert "0.0009761409 (weighted)" in command(ALARM).stdout
    assert command(ALARM, "--format", "approxmc").stdout.endswith("\ns mc 0.0009761409\n")
    assert command(ALARM, "--format", "approxmc-p").stdout == "Model-Count: 0.0009761409\n"
    status, kind, log10, value = command(ALARM, "--format", "competition").stdout.split("\n")[1:-1]
    assert (status, kind) == ("s SATISFIABLE", "c s type wmc")
    assert float(log10.split()[-1]) == pytest.approx(math.log10(0.0009761409))
    assert value == "c s exact arb float 0.0009761409"


@pytest.mark.slow
@needs_ganak
def test_the_reports_of_estimates_and_of_doubles(tmp_path):
    path = written(tmp_path, weighted_medium()._replace(scope=range(1, 33)))
    words = path, "--no-simplify", "--format", "competition", "--method"
    estimate, exact = (command(*words, method).stdout for method in ("importance", "exact"))
    assert "c s type pwmc" in estimate and "c s approx arb float" in estimate and "pac" in estimate
    assert "c s exact double prec-sci" in exact and "exact to 13 significant digits" in exact
    assert "yes, to 13 significant" in command(path, "--no-simplify", "--method", "exact").stdout


@pytest.mark.parametrize(("clause", "status"), [("1 0", "s SATISFIABLE"), ("0", "s UNSATISFIABLE")])
def test_models_of_weight_0_are_still_models(clause, status):
    text = f"p cnf 1 1\n{clause}\n" + lines("1 0")
    output = command("-", "--format", "competition", input=text).stdout.splitlines()
    assert status in output and "c s exact arb float 0" in output


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([ALARM, "--method", "paper"], "takes no weights"),
        (["sample", ALARM], "takes no weights"),
        (["leak", ALARM], "takes no weights"),
        (["calibrate", ALARM, "--method", "paper"], "takes no weights"),
        ([ALARM, "--checkpoint", "saved"], "checkpoint"),
        ([ALARM, "--lower-bound", "1"], "lower bound"),
        (
            [EXAMPLES / "parity.cnf", "--method", "importance", "--checkpoint", "saved"],
            "checkpoint",
        ),
    ],
)
def test_what_cannot_take_weights_says_so(words, message, tmp_path):
    finished = command(*words, cwd=tmp_path)
    assert finished.returncode == 2 and message in finished.stderr and not finished.stdout
    assert not list(tmp_path.iterdir())


def test_a_list_has_all_models_and_a_warning():
    finished = command("models", "-", input=OR + lines("1 0"))
    assert len(finished.stdout.splitlines()) == 3 and "weights play no part" in finished.stderr


@pytest.mark.slow
def test_calibration(tmp_path):
    formula = formulas.with_weights(Random(1), formulas.random_cnf(Random(1), 12, 9), ["0.1", "3"])
    path, truth = written(tmp_path, formula), brute_weight(as_cnf(formula))
    words = "calibrate", path, "--no-simplify", "--runs", 8, "--true-count"
    right, wrong = report(*words, truth), report(*words, f"{float(4 * truth):e}")
    assert (right["method"], right["weighted"], right["runs"]) == ("importance", True, 8)
    assert (right["misses"], wrong["misses"]) == (0, 8) and wrong["exceeds_delta"]
    assert report("calibrate", ALARM, "--true-count", "9.761409e-4")["exact"]
    assert command("calibrate", ALARM, "--true-count", "9.7e-4").returncode == 2
    assert command("calibrate", EXAMPLES / "parity.cnf", "--true-count", "0.5").returncode == 2


@pytest.mark.parametrize("row", shared_cases("competition/counts.tsv", tier="weighted")[:5])
def test_published_counts(row):
    result = projcount.count(SHARED / "competition" / row["file"], seed=1)
    assert result.lower <= 10 ** Decimal(row["log10"]) * Decimal("1.0001")
    assert result.upper >= 10 ** Decimal(row["log10"]) * Decimal("0.9999")
