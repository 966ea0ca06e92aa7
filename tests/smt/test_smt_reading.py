"""SMT input that is easy to misread, or to refuse for no reason."""

import io
import itertools
from random import Random

import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

import projcount
from projcount.smt import bounds, chains, lowering, solver_contents
from support import command

HEAD = "(declare-const a Bool)(declare-const b Bool)\n"
EITHER = HEAD + "(assert (or a b))"
COLOURS = "(declare-datatypes ((C 0)) (((red) (green) (|sky blue|))))"
COLOURS += "(declare-const c C)(declare-const d C)"
V, P, Q = z3.BitVec("v", 4), z3.Bool("p"), z3.Bool("q")


def count(text, **options):
    result = projcount.count(io.StringIO(text), **options)
    assert result.exact
    return result.count


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEAD + "(assert ((_ pble 5 3000000000 1) a b))", 2),
        (HEAD + "(assert ((_ pbge 2147483648 2147483647 1) a b))", 1),
        (HEAD + "(assert ((_ |pbeq| #xffffffff 4294967295 4294967296) a b))", 1),
        (HEAD + "(assert ((_ pble -2147483649 -3000000000 1) a b))", 2),
        (HEAD + "(assert ((_ at-most 4294967296) a b))", 4),
        (HEAD + "(assert ((_ at-least 2147483648) a b))", 0),
        ("(set-logic QF_BV)(define-sort Set () (_ BitVec 2))(declare-const s Set)", 4),
        ("(set-logic QF_ABV)(define-sort List () Bool)(declare-const s |List|)", 2),
        ("(set-logic QF_BV)(define-sort Int () (_ BitVec 3))(declare-const s Int)", 8),
        ("(set-logic QF_BV)(define-fun div ((x Bool) (y Bool)) Bool x)" + HEAD + "(assert (div a b))", 2),
        ("(set-logic QF_UF)(declare-const true_ Bool)(define-fun implies ((x Bool) (y Bool)) Bool (not x))(assert (implies true_ true))", 1),
        ("(set-info :source |from\np cnf 2 1\n|)" + EITHER, 3),
        ("(declare-sort U 0)(declare-fun g (U Real) Bool)(define-sort F () Float32)" + EITHER, 3),
        ("(define-fun all ((r Real)) Bool (forall ((k Int)) (< k 1)))" + EITHER, 3),
        ("(declare-const r Real)" + EITHER + "(declare-projvar a b)", 3),
        ("(reset)" + EITHER + "(check-sat)(eval a)(get-value (b))(reset)(exit)", 3),
        (EITHER + "(check-sat)(reset-assertions)", 3),
        ("(declare-const x Int)(assert (<= -9 x 9))(assert (= (rem x -4) -1))", 5),
        (COLOURS + "(assert (distinct c d))", 6),
        (COLOURS + "(assert (= (ite ((_ is red) c) green c) d))(assert (not (is-green c)))", 2),
        (COLOURS + "(assert (match c ((red false) (other (= other d)))))", 2),
    ],
)  # fmt: skip
def test_valid_files(text, expected):
    assert count(text) == expected == len(list(projcount.models(io.StringIO(text))))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("(check-sat\n(not a))", "line 2: 'check-sat' with assumptions"),
        ("(check-sat)(reset)\n(check-sat)", "line 2: 'reset' is supported only at the end"),
        ("(reset-assertions)\n(assert a)", "line 2: 'reset-assertions'"),
        ("(set-option :rewriter.hi_div0 false)", "changes what terms mean"),
        ("(assert a b)", "takes one term"),
        ("(assert (or a #| a comment |# b))", "is not SMT-LIB"),
        ("(declare-const |c\\| Bool)", "is not SMT-LIB"),
        ("(assert (= #b001 ((_ rotate_left 3000000000) #b001)))", "from 2\\^31"),
        ("(assert ((_ pble 2 1.5 1) a b))", "whole numbers"),
        ("(declare-fun g (Bool) Bool)(assert (g a))", "line 2: uninterpreted functions .'g'"),
        ("(declare-sort U 0)(declare-const u U)", "line 2: the sort U of 'u'"),
        ("(declare-datatype L ((nil) (cons (tail L))))(declare-const l L)", "the sort L"),
        ("(declare-const x Int)(assert (<= 0 x (^ 10 1000000000)))", "limit"),
        ("(declare-const x Int)(assert (<= 0 x (^ 2 (^ 2 (+ 30 10)))))", "limit"),
        ("(declare-const x Int)(assert (let ((y 9))" + " (let ((y (* y y)))" * 40 + " (< 0 x y)" + ")" * 42, "limit"),
    ],
)  # fmt: skip
def test_refusals(more, message):
    with pytest.raises(projcount.InputError, match=message):
        count(EITHER + more)


def test_rem_is_z3s():
    text = "(declare-const x Int)(declare-const y Int)(declare-const r Int)"
    text += "(assert (and (<= -4 x 4) (<= -3 y 3) (distinct y 0) (<= -3 r 3) (= r (rem x y))))"
    models = list(projcount.models(io.StringIO(text)))
    assert len(models) == 9 * 6
    for model in models:
        [claim] = z3.parse_smt2_string("(assert (= {r} (rem {x} {y})))".format(**model))
        assert z3.is_true(z3.simplify(claim))


def test_an_enumerations_values_have_names():
    words = ["models", "-", "--assume", "c=red,d=|sky blue|"]
    assert command(*words, input=COLOURS).stdout == "c=red d=|sky blue|\n"
    sort, (up, _) = z3.EnumSort("Way", ["up", "down"], z3.Context())
    assert projcount.sample(z3.Const("w", sort) != up).samples == [{"w": "down"}]


def test_the_search_for_bounds_gives_up(monkeypatch):
    monkeypatch.setattr(bounds, "_ROUNDS", ((0.05, 0.1), (0.1, 0.1)))
    with pytest.raises(projcount.InputError, match="Z3 finds no"):
        count("(declare-const x Int)(declare-const y Int)(assert (= (- (* x x) (* y y)) 9))")


def test_a_named_assertion_counts_when_the_caller_wants_cores(tmp_path):
    text = "(declare-const x (_ BitVec 4))(assert (! (bvult x #x3) :named small))"
    (tmp_path / "f.smt2").write_text(text)
    z3.set_param(unsat_core=True)
    try:
        assert count(text) == projcount.leak(tmp_path / "f.smt2", observe="x").count == 3
    finally:
        z3.set_param(unsat_core=False)


@pytest.mark.parametrize("logic", ["QF_BV", "QF_ABV", "QF_UFBV", "ALL"])
@pytest.mark.parametrize("was_checked", [False, True])
def test_tracked_assertions(logic, was_checked):
    solver = z3.SolverFor(logic)
    solver.assert_and_track(z3.ULT(V, 5), P)
    solver.add(z3.Implies(Q, V == 1))
    if was_checked:
        solver.check(V == 1)
        solver.push()
    solver.assert_and_track(V != 0, "another")
    assert (projcount.count(solver, [V]).count, projcount.count(solver).count) == (4, 5)


def test_a_solver_that_answers_no_probe_is_refused(monkeypatch):
    solver = z3.Solver()
    solver.assert_and_track(z3.ULT(V, 3), P)
    monkeypatch.setattr(solver_contents, "_is_taken", lambda *_: False)
    assert projcount.count(solver, [V]).count == 3
    monkeypatch.setattr(z3.Solver, "check", lambda *_: z3.unknown)
    with pytest.raises(projcount.InputError, match="which of its assertions are tracked"):
        projcount.count(solver)


def test_a_recursive_function_is_not_taken_for_the_operation_of_its_name():
    context = z3.Context()
    x, own = z3.Int("x", context), z3.RecFunction("abs", z3.IntSort(context), z3.IntSort(context))
    z3.RecAddDefinition(own, x, x + 1)
    with pytest.raises(projcount.InputError, match="recursive functions"):
        projcount.count([x >= 0, x < 3, own(x) == 1])


@pytest.mark.parametrize("timeout", [None, 60])
def test_models_are_checked_against_the_users_formula(monkeypatch, timeout):
    blast = lowering.blast
    monkeypatch.setattr(lowering, "blast", lambda _, outputs: blast([], outputs))
    formula = z3.And(z3.ULT(V, 2), z3.Or(P, V == 1))
    with pytest.raises(projcount.SolverError, match="is no model of the formula"):
        list(projcount.models(formula))
    shown = []
    with pytest.raises(projcount.SolverError, match="is no model of the formula"):
        options = {"progress": lambda news: shown.extend(news.result), "timeout": timeout}
        projcount.sample(formula, 50, scope=[V], seed=1, **options)
    assert all(model["v"] < 2 for model in shown)


STEPS = {
    "(_ BitVec 3)": "(bvadd t y);(bvsub x t);(bvsub t #b011);(bvneg t);(bvmul #b101 t);(bvmul t #b010);(bvxor t x #b110);(bvnot t);(bvadd t t x);(bvand t y);(bvmul t y)",
    "Int": "(+ t y);(- x t);(- t y 3);(- t);(* 2 t);(* t (- 1));(+ t 1 x);(abs t);(- t x)",
    "Bool": "(xor t y);(not t);(= t x);(xor t x y);(and t y);(= y t);(or t x)",
}


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from(list(STEPS)))
def test_a_shortened_chain_has_the_same_values(seed, sort):
    random = Random(seed)
    steps = random.choices(STEPS[sort].split(";"), k=random.randint(3, 12))
    term = "(let ((t x)) " + "".join(f"(let ((t {step})) " for step in steps) + "t"
    text = f"(declare-const x {sort})(declare-const y {sort})(declare-const r {sort})"
    text += f"(assert (= r {term}{')' * (len(steps) + 1)}))"
    text += "(assert (and (<= -2 x 2) (<= 0 y 2) (<= -99999 r 99999)))" * (sort == "Int")
    assertions = z3.parse_smt2_string(text)
    r, term = assertions[0].children()
    ranges = {"Int": (range(-2, 3), range(3)), "Bool": ([False, True],) * 2}.get(
        sort, [range(8)] * 2
    )
    expected = []
    for values in itertools.product(*ranges):
        pairs = [
            (z3.Const(n, r.sort()), r.sort().cast(v)) for n, v in zip("xy", values, strict=True)
        ]
        value = z3.simplify(z3.substitute(term, *pairs))
        expected.append((*values, z3.is_true(value) if sort == "Bool" else value.as_long()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chains, "_LONG", random.randint(2, 4))
        patch.setattr(chains, "_MOST_ATOMS", random.randint(1, 3))
        assert sorted(tuple(m.values()) for m in projcount.models(io.StringIO(text))) == expected


def test_ten_thousand_lets_make_a_small_formula():
    term = "(let ((t x)) " + "(let ((t (+ t 1))) " * 10_000 + "(< t 10005)" + ")" * 10_001
    text = f"(declare-const x Int)(assert (<= 0 x 9))(assert {term})"
    result = projcount.count(io.StringIO(text))
    assert result.count == 5 and result.stats["clauses"] < 1000
