"""Formulas that come as open files, or as other libraries' objects."""

import gzip
import io
from collections import UserList, deque
from functools import reduce
from itertools import product
from operator import xor
from random import Random
from types import SimpleNamespace

import cnfgen
import pytest
from cnfgen.formula.opb import OPB
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat import formula as pysat
from pysat.formula import CNF, ITE, And, Atom, Equals, Implies, Neg, Or, XOr

import projcount
from projcount.compat import Counter

TEXT = "c größe\np cnf 4 2\nc ind 1 2 4 0\n1 2 0\n-2 3 0\n"

MEANINGS = {
    And: lambda *values: all(values),
    Or: lambda *values: any(values),
    XOr: lambda *values: reduce(xor, values),
    Equals: lambda *values: len(set(values)) == 1,
    Neg: lambda value: not value,
    Implies: lambda left, right: right or not left,
    ITE: lambda test, then, otherwise: then if test else otherwise,
}
trees = st.recursive(
    st.sampled_from([2, 5, "rain", "wet", True, False]),
    lambda parts: st.one_of(
        *(st.tuples(st.just(kind), parts, parts) for kind in (And, Or, XOr, Equals, Implies)),
        *(st.tuples(st.just(kind), parts, parts, parts) for kind in (And, Or, XOr, Equals, ITE)),
        st.tuples(st.just(Neg), parts),
    ),
    max_leaves=10,
)


@pytest.fixture(autouse=True)
def fresh_pysat():
    yield
    pysat.Formula.cleanup()


def built(tree):
    return tree[0](*map(built, tree[1:])) if isinstance(tree, tuple) else Atom(tree)


def atoms_of(tree):
    if isinstance(tree, tuple):
        return set().union(*map(atoms_of, tree[1:]))
    return set() if isinstance(tree, bool) else {tree}


def holds(tree, values):
    if isinstance(tree, tuple):
        return MEANINGS[tree[0]](*(holds(part, values) for part in tree[1:]))
    return tree if isinstance(tree, bool) else values[tree]


@given(trees, st.booleans(), st.data())
def test_expressions_are_counted_over_their_atoms(tree, simplify, data):
    atoms = sorted(atoms_of(tree), key=str)
    points = (dict(zip(atoms, p, strict=True)) for p in product((False, True), repeat=len(atoms)))
    models = [point for point in points if holds(tree, point)]
    assert projcount.count(built(tree), simplify=simplify).count == len(models)
    if atoms:
        scope = data.draw(st.lists(st.sampled_from(atoms)))
        false = data.draw(st.sampled_from(atoms))
        result = projcount.count(built(tree), map(Atom, scope), assumptions=[~Atom(false)])
        assert result.count == len({tuple(map(m.get, scope)) for m in models if not m[false]})


def test_an_expression_is_left_alone_and_may_be_encoded_already():
    expression = (Atom(1) & Atom(7)) | Atom("x")
    assert projcount.count(expression).count == 5
    assert (expression.clauses, Atom("x").name) == ([], None)
    expression.clausify()
    assert projcount.count(expression).count == 5
    assert projcount.count(expression, [1, Atom("x").name], assumptions=[-7]).count == 2
    with pytest.raises(projcount.InputError, match="no atom"):
        projcount.count(expression, [3])
    assert projcount.count(Atom(1) | Atom(2)).count == 3
    assert projcount.count(Atom(1) | Atom(2), [1, 2, 3]).count == 6


def test_a_deep_expression_that_shares_its_parts():
    pysat.Formula.set_context(None)  # PySAT's own sharing takes exponential time on it
    try:
        expression = Atom(1)
        for _ in range(3000):
            expression = Or(expression, Neg(Neg(expression)))
    finally:
        pysat.Formula.set_context("default")
    assert projcount.count(expression, method="paper").count == 1


def test_a_cnf_inside_an_expression():
    cnf = CNF(from_clauses=[[1, 2], [-2, 3]])
    expression = Neg(cnf) & Atom("x")
    assert projcount.count(expression).count == 4
    expression.clausify()  # overwrites the CNF's number of variables
    assert projcount.count(expression).count == projcount.count(cnf).count == 4


def test_variables_in_no_clause_are_kept():
    generated, parsed = cnfgen.CNF([[1, 2]]), CNF(from_clauses=[[1, 2]])
    generated.update_variable_number(5)
    parsed.nv = 5
    for source in (generated, parsed):
        counter = Counter()
        counter.add_clauses(source)
        assert counter.count() == (3, 3)
        assert projcount.count(source).count == 24
        assert projcount.count(projcount.Formula(source)).count == 24


class Store:
    def __init__(self, **more):
        vars(self).update(rows=[[1, 2]], title="mine", **more)

    def __iter__(self):
        return iter(self.rows)


class Counting(Store):
    def number_of_variables(self):
        return 5


class WithXors(CNF):
    def __init__(self):
        super().__init__(from_clauses=[[1, 2]])
        self.xors = [[1, 2]]


class Helpful(CNF):
    def describe(self):
        return "mine"


class Annotated(list):
    def __init__(self):
        super().__init__([[1, 2]])
        self.parity = [[1, 2]]


@pytest.mark.parametrize(
    "source",
    [
        Store(),
        cnfgen.CNF([[1, 2]]).clauses(),
        UserList([[1, 2]]),
        deque([{1, 2}]),
        {(1, 2): None},
        Helpful(from_clauses=[[1, 2]]),
    ],
    ids=lambda source: type(source).__name__,
)
def test_containers_of_nothing_but_clauses(source):
    assert projcount.count(source).count == 3


@pytest.mark.parametrize(
    "source",
    [
        SimpleNamespace(clauses=[[1, 2]], nv=2),
        Store(n=5),
        Store(xors=[[1]]),
        Counting(),
        WithXors(),
        Annotated(),
        OPB(),
        pysat.WCNF(),
        {(1, 2): 0.5},
        [{1: False}],
        [pysat.PYSAT_TRUE],
    ],
    ids=lambda source: type(source).__name__,
)
@pytest.mark.parametrize("take", [projcount.count, projcount.Formula, Counter().add_clauses])
def test_what_is_not_understood_in_full_is_refused(take, source):
    with pytest.raises(projcount.InputError):
        take(source)


@pytest.mark.parametrize("take", [projcount.Formula, Counter().add_clauses])
def test_at_most_constraints_are_never_dropped(take):
    with pytest.raises(projcount.InputError, match="cardinality"):
        take(pysat.CNFPlus(from_string="p cnf+ 2 1\n1 2 <= 1\n"))


@settings(max_examples=200)
@given(st.integers(0, 2**32))
def test_at_most_constraints_against_brute_force(seed):
    random, formula = Random(seed), pysat.CNFPlus()
    literals = [*range(1, 7), *range(-6, 0)]
    formula.extend([random.sample(literals, 3) for _ in range(random.randint(0, 3))])
    for _ in range(random.randint(1, 3)):
        chosen = random.choices(literals, k=random.randint(0, 8))
        weights = [[random.randint(-3, 6) for _ in chosen]] * random.randint(0, 1)
        formula.append([chosen, random.randint(-1, 6), *weights], is_atmost=True)
    scope = random.choice([None, random.sample(range(1, 9), 4)])
    assumed = random.choice([[], [-7]])
    shown = scope or range(1, max([formula.nv, *map(abs, assumed)]) + 1)

    def holds(true):
        loads = [
            (sum(w for v, w in zip(vs, ws[0] if ws else [1] * 8, strict=False) if v in true), bound)
            for vs, bound, *ws in formula.atmosts
        ]
        is_within = all(load <= bound for load, bound in loads)
        return (
            is_within
            and true.issuperset(assumed)
            and not any(map(true.isdisjoint, formula.clauses))
        )

    assignments = filter(holds, map(set, product(*((-v, v) for v in range(1, 9)))))
    expected = {tuple(v if v in true else -v for v in sorted(shown)) for true in assignments}
    assert sorted(map(tuple, projcount.models(formula, scope, assumptions=assumed))) == sorted(
        expected
    )
    assert projcount.count(formula, scope, assumptions=assumed).count == len(expected)


@pytest.mark.parametrize(
    "constraint", [[[1]], [[1], 1.5], [[0], 1], [[1, 2], 1, [1]], [[1], 1, [0.5]]]
)
def test_a_malformed_at_most_constraint_is_named(constraint):
    formula = pysat.CNFPlus()
    formula.atmosts = [[[1], 1], constraint]
    with pytest.raises(projcount.InputError, match="at-most constraint 2"):
        projcount.count(formula)


def test_models_of_an_expression_are_in_its_own_terms():
    numbered = pysat.Atom(7) & ~pysat.Atom(3)
    assert list(projcount.models(numbered)) == projcount.sample(numbered).samples == [[-3, 7]]
    named = pysat.Atom("rain") & ~pysat.Atom("dry")
    assert list(projcount.models(named)) == [{"rain": True, "dry": False}]


@pytest.mark.parametrize("timeout", [None, 60])
@pytest.mark.parametrize("mode", ["r", "rb"])
@pytest.mark.parametrize(
    "data", [TEXT.encode(), TEXT.encode("utf-16"), gzip.compress(TEXT.encode("latin-1"))], ids=len
)
def test_open_files(tmp_path, data, mode, timeout):
    (tmp_path / "f").write_bytes(data)
    with open(tmp_path / "f", mode) as file:
        assert projcount.count(file, timeout=timeout).count == 6
        assert not file.closed


def test_other_open_files(tmp_path):
    (tmp_path / "f.gz").write_bytes(gzip.compress(TEXT.encode()))
    (tmp_path / "f").write_text(f"a title\n{TEXT}", "utf-8")
    with gzip.open(tmp_path / "f.gz", "rt") as packed, open(tmp_path / "f") as titled:
        titled.readline()
        for file in (packed, titled, io.StringIO(TEXT), io.BytesIO(TEXT.encode("utf-32"))):
            assert projcount.count(projcount.read(file)).count == 6
    with pytest.raises(projcount.InputError, match="closed"):
        projcount.count(titled)
    with open(tmp_path / "f", "a") as file, pytest.raises(projcount.InputError, match="reading"):
        projcount.read(file)
    with pytest.raises(projcount.InputError, match="the open file: line 2"):
        projcount.count(io.StringIO("p cnf 1 1\nfoo 0"))


@pytest.mark.parametrize(
    "text", [TEXT, TEXT * 9999, "p cnf 1 1 1 0", "1 2 0", TEXT.encode()], ids=len
)
@pytest.mark.parametrize("take", [projcount.count, projcount.read])
def test_text_is_no_path(take, text):
    with pytest.raises(projcount.InputError, match=r"io\.(String|Bytes)IO") as caught:
        take(text)
    assert len(str(caught.value)) < 200 and "-2 3" not in str(caught.value)
