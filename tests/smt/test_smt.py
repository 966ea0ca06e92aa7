"""SMT-LIB files and Z3's objects, against enumeration with Z3."""

import gzip
import io
import itertools
import operator
import sys
from random import Random

import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

import projcount
from projcount.smt import arithmetic
from support import EXAMPLES, command, needs_ganak, report

CHANGE = EXAMPLES / "change.smt2"
X, Y, Z = z3.Ints("x y z")
A, B, C = z3.Bools("a b c")
V = z3.BitVec("v", 3)
HEAD = """(declare-const x Int) (declare-const a Bool) (declare-fun |v w| () (_ BitVec 3))
(assert (< (- 2) x 5))
"""


def count(text, **options):
    return projcount.count(io.StringIO(text), **options).count


def enumerated(assertions, scope):
    solver, found = z3.Solver(), []
    solver.add(assertions)
    while (answer := solver.check()) == z3.sat:
        values = [solver.model().eval(constant, model_completion=True) for constant in scope]
        found.append(tuple(z3.is_true(v) if z3.is_bool(v) else v.as_long() for v in values))
        solver.add(z3.Or([c != v for c, v in zip(scope, values, strict=True)]))
    assert answer == z3.unsat
    return sorted(found)


def integer(random, depth):
    if not depth:
        number = z3.IntVal(random.choice([-9, -4, -1, 0, 1, 2, 7, 8, 1000]))
        return random.choice([X, Y, X, Y, number, z3.BV2Int(V), z3.BV2Int(V, is_signed=True)])
    left, right = integer(random, depth - 1), integer(random, random.randrange(depth))
    divisor = random.choice([3, -4, z3.If(Y == 0, 5, Y)])
    choice = z3.If(condition(random, depth - 1), left, right)
    terms = [left + right, left - right, left * integer(random, 0), -left, choice]
    return random.choice([*terms, left / divisor, left % divisor, z3.Sum(left, right, X)])


def condition(random, depth):
    if not depth:
        return random.choice([A, B, z3.ULT(V, 5), X < Y])
    kind = random.randrange(6)
    if kind < 3:
        left, right = integer(random, depth - 1), integer(random, depth - 1)
        compare = random.choice([operator.lt, operator.le, operator.gt, operator.ge, operator.ne])
        others = [left == right, z3.Distinct(left, right, Y), z3.UGT(z3.Int2BV(left, 3), V)]
        return random.choice([compare(left, right)] * 4 + others)
    parts = [condition(random, depth - 1) for _ in range(3)]
    weighted, bound = [(part, random.randint(-3, 5)) for part in parts], random.randint(0, 3)
    if kind == 3:
        return random.choice([z3.PbLe, z3.PbGe, z3.PbEq])(weighted, bound - 1)
    if kind == 4:
        return random.choice([z3.AtMost, z3.AtLeast])(*parts, bound)
    return random.choice([z3.Or(parts), z3.Not(parts[0]), z3.Xor(*parts[:2])])


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_the_models_are_z3s(seed):
    random = Random(seed)
    low = random.choice([-5, -4, -1, 0, 3])
    plain = [low <= X, low + 5 > X, Y >= -2, Y <= 2]
    implied = [low <= X, low + 3 >= X + Y, z3.Not(Y < -1), z3.Or(Y == 2, Y < 1)]
    assertions = [*random.choice([plain, implied]), condition(random, 3)]
    scope = random.sample([X, Y, A, B, V], random.randint(2, 3))
    expected = enumerated(assertions, scope)
    assert sorted(tuple(m.values()) for m in projcount.models(assertions, scope)) == expected
    declared = "(declare-const x Int)(declare-const y Int)(declare-const v (_ BitVec 3))"
    text = declared + "(declare-const a Bool)(declare-const b Bool)"
    text += "".join(f"(assert {assertion.sexpr()})" for assertion in assertions)
    assert count(text, scope=list(map(str, scope)), epsilon=0.1) == len(expected)


def euclid(a, b):
    return (a - a % abs(b)) // b, a % abs(b)


@pytest.mark.parametrize(
    "kinds", list(itertools.product([arithmetic.signed, arithmetic.unsigned], repeat=2))
)
def test_no_operation_wraps_at_the_ends_of_its_range(kinds):
    def value(number):
        result = z3.simplify(number.vector).as_signed_long()
        assert number.least <= result <= number.most
        return result

    for first, second in itertools.product([0, 1, 3, 4, 7], range(4)):
        a, b = kinds[0](z3.BitVecVal(first, 3)), kinds[1](z3.BitVecVal(second, 2))
        x, y = value(a), value(b)
        pairs = [f(a, b) for f in (arithmetic.add, arithmetic.subtract, arithmetic.multiply)]
        singles = [arithmetic.negate(a), arithmetic.absolute(a), arithmetic.power(a, 5)]
        assert list(map(value, pairs + singles)) == [x + y, x - y, x * y, -x, abs(x), x**5]
        assert not y or tuple(map(value, arithmetic.divide(a, b))) == euclid(x, y)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (X * X + Y * Y <= 25, 81),
        ([Z == Y * Y, Y == X * X, X >= -3, X <= 3], 7),
        (z3.Or(X == 1, X == -500), 2),
        ([X + Y == 10**30, X >= 0, Y >= 0, X < 3], 3),
        ([X > 5, X < 3], 0),
        ([X > Y, Y > X], 0),
        ([A, False], 0),
        ([z3.Or(A, B), True], 3),
        (z3.Or(z3.Bool("output|0"), z3.Bool("a\nb"), z3.Bool(0), z3.Bool("term|0")), 15),
        (z3.AtMost(*z3.Bools([f"b{i}" for i in range(16)]), 2), 137),
        (z3.parse_smt2_string(HEAD), 6),
    ],
    ids=range(11),
)
def test_z3_formulas(formula, expected):
    result = projcount.count(formula, epsilon=0.3)
    assert (result.count, result.exact) == (expected, True)


@pytest.mark.parametrize("end", [1, 2, 3, 4, 8])
def test_plain_bounds_leave_room_for_their_ends(end):
    # As text, since Python would turn 0 <= x round.
    above = [f"(<= x {end})", f"(>= {end} x)", f"(< x {end + 1})", f"(> {end + 1} x)"]
    below = [
        f"(>= x (- {end}))",
        f"(<= (- {end}) x)",
        f"(> x (- {end + 1}))",
        f"(< (- {end + 1}) x)",
    ]
    for bounds in [*((a, "(>= x 0)") for a in above), *((b, "(<= x 0)") for b in below)]:
        assert count(f"(declare-const x Int)(assert (and {' '.join(bounds)}))") == end + 1


def test_a_divisor_that_is_never_zero_gains_no_model_at_zero():
    same_remainder = X % Y == (X + Z - Z) % (Y + Z - Z)
    bounds = [X >= 0, X < 8, Y >= 0, Y < 2, Z == 100]
    assert projcount.count([*bounds, z3.Or(Y != 0, z3.Not(same_remainder))]).count == 8


def test_scopes_and_assumptions_of_z3_formulas():
    formula = z3.And(X >= -1, X < 1, z3.Or(A, B))
    assert projcount.count(formula, [A, "x"]).count == 4
    assert projcount.count(formula, V).count == 8
    assert projcount.count(formula, assumptions=[X < 0, "-a"]).count == 1
    assert projcount.count(X > 0, assumptions=[X < 4]).count == 3
    result = projcount.sample(formula, 2, scope=[X, "a"], assumptions=["x=-1", z3.Not(B)], jobs=2)
    assert result.samples == [{"x": -1, "a": True}] * 2 and result[0]["a"] is True


def test_a_solver_is_counted_as_it_stands():
    solver = z3.Solver()
    solver.add(z3.Implies(C, z3.Or(A, B)))
    solver.push()
    solver.assert_and_track(z3.Not(A), "label")
    assert solver.check() == z3.sat
    before = solver.sexpr()
    assert (projcount.count(solver).count, solver.sexpr()) == (3, before)
    solver.pop()
    assert projcount.count(solver).count == 7


@pytest.mark.parametrize(
    "make",
    [
        z3.SimpleSolver,
        lambda: z3.SolverFor("QF_FD"),
        lambda: z3.Simplifier("solve-eqs").add(z3.Solver()),
    ],
)
def test_a_solver_that_rewrites_is_refused(make):
    solver = make()
    solver.add(A == B)
    with pytest.raises(projcount.InputError, match="rewrites its assertions"):
        projcount.count(solver)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (X > 0, {}, "no upper bound for the integer 'x'"),
        ([X < 0, A], {"scope": [A]}, "no lower bound for the integer 'x'"),
        (A, {"scope": [X]}, "bound for the integer 'x'"),
        (z3.Or(A, z3.And(X > 0, X < 3)), {}, "bound for the integer 'x'"),
        (z3.Real("r") > 0, {}, "Real of 'r'"),
        ([X > 0, X < 3, z3.ToReal(X) < 2], {}, "Real"),
        (z3.ForAll([X], X >= Y), {}, "quantifiers .*'x'"),
        (z3.Function("f", A.sort(), A.sort())(A), {}, "uninterpreted .*'f'"),
        (z3.Array("m", V.sort(), A.sort())[V], {}, "Array of 'm'"),
        ([X >= 0, X < 3, 6 / X == 3], {}, "divisor made of 'x'"),
        ([X >= 0, X < 3, z3.IntVal(2) ** X == 2], {}, "not supported"),
        (X + 1, {}, "Boolean"),
        ([A, [1, 2]], {}, "Boolean"),
        ([A, z3.BitVec("a", 2) > 0], {}, "two different constants"),
        (A, {"scope": ["b"]}, "no constant is called 'b'"),
        (A, {"scope": [1]}, "names and Z3 constants"),
        (V > 0, {"scope": [V + 1]}, "names and Z3 constants"),
        (V > 0, {"assumptions": ["v=8"]}, "cannot assume"),
        (V > 0, {"assumptions": ["v"]}, "cannot assume"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(formula, options, message):
    with pytest.raises(projcount.InputError, match=message):
        projcount.count(formula, **options)


@pytest.mark.parametrize(
    ("more", "options", "expected"),
    [
        ("", {}, 96),
        ("(assert (! a :named n))", {}, 48),
        ("(assert (= (abs x) 1))", {}, 32),
        ("(assert ((_ pble 99999999999 77777777777 77777777777) a (= x 0)))", {}, 88),
        ("(declare-projvar a)(declare-projvar |v w| a)", {}, 16),
        ("(declare-projvar a)", {"scope": "x"}, 6),
        ("(declare-const unbounded Int)", {"scope": ["a"]}, 2),
        ("(define-fun d () Int (* x x))", {"scope": ["d"]}, 5),
        ("(define-fun d () Int (* x x))", {"assumptions": [z3.Int("d") > 3]}, 48),
        ("", {"scope": [X, A], "assumptions": ["-a", "|v w|=#b101"]}, 6),
        ("", {"scope": []}, 1),
    ],
)
def test_files(more, options, expected):
    assert count(HEAD + more, **options) == expected


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("(declare-const n Int)", "line 3: .*no upper bound for the integer 'n'"),
        ("(declare-const r Real)", "line 3: the sort Real of 'r'"),
        ("(assert (forall ((k Int)) (> k x)))", "line 3: quantifiers .*'k'"),
        ("(declare-projvar y)", "line 3: no constant is called 'y'"),
        ("(declare-weight a 0.5)", "line 3: 'declare-weight' is not supported"),
        ("(assert (> y 0))", "line 3: unknown constant"),
        ("(assert (= 1 (^ x 100000000)))", "limit"),
    ],
)
def test_refusals_of_files(tmp_path, more, message):
    (tmp_path / "f.smt2").write_text(HEAD + more)
    with pytest.raises(projcount.InputError, match=f"f.smt2: .*{message}"):
        projcount.count(tmp_path / "f.smt2")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_encodings(encoding):
    text = "; größe\r\n(declare-const |é| Bool)(declare-const |è| Bool)(assert (and |é| (not |è|)))"
    file = io.BytesIO(gzip.compress(text.encode(encoding)))
    assert list(projcount.models(file)) == [{"é": True, "è": False}]


@needs_ganak
def test_the_commands(tmp_path):
    assert report(CHANGE, "--method", "exact")["count"] == "242"
    assert report(CHANGE, "--scope", "quarters", "--assume", "dimes=5")["count"] == "3"
    (tmp_path / "scope").write_text("; names\ncents # and\nquarters\n")
    words = ["--scope-file", tmp_path / "scope", "--assume", "quarters=4"]
    assert command("models", CHANGE, *words).stdout == "cents=0 quarters=4\n"
    words = ["--scope", "|v w|,x,a", "--assume", "-a,x=-1,|v w|=0x7"]
    assert command("models", "-", *words, input=HEAD).stdout == "|v w|=7 x=-1 a=false\n"
    samples = report("sample", CHANGE, "-n", 30)["samples"]
    assert {sum(map(operator.mul, s.values(), (25, 10, 5, 1))) for s in samples} == {100}
    assert command(CHANGE, "--scope", " ").returncode == 2


def test_a_checkpoint_is_for_one_question(tmp_path):
    options = {"checkpoint": tmp_path / "saved", "assumptions": ["dimes=5"]}
    assert [projcount.count(CHANGE, **options).count for _ in range(2)] == [18, 18]
    for other in ({"assumptions": ["dimes=4"]}, {"scope": ["cents"]}):
        with pytest.raises(projcount.InputError, match="saved"):
            projcount.count(CHANGE, **options | other)


def test_without_z3_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "projcount.run.smt_inputs", None)
    with pytest.raises(projcount.InputError, match="'smt' extra"):
        projcount.count(CHANGE)
