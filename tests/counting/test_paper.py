"""The paper's algorithms, step by step."""

import math

import formulas
from projcount.core.guarantee import Guarantee
from projcount.counting import paper
from projcount.counting.estimator import Problem
from projcount.counting.plan import plan_paper
from support import as_cnf


class Scripted:
    """A Bounded#SAT that answers by the number of XORs."""

    def __init__(self, answer):
        self.answer, self.calls = answer, []

    def bounded_count(self, cnf, rows, limit):
        self.calls.append(tuple(rows))
        return min(limit, self.answer(len(rows)))


def run_paper(solver, lower_bound=0, delta=0.14):
    guarantee = Guarantee(0.5, delta, "linear")
    main = paper.Main(plan_paper(guarantee), guarantee, 20, lower_bound)
    problem = Problem(as_cnf(formulas.Generated(20, [])), solver, 1)
    while not main.answer():
        task = main.next_task([], 1)
        for found in problem.perform(task):
            main.record(task, found)
    return main.answer().value


def test_core_ascends_with_a_fresh_hash_for_each_m():
    solver = Scripted(lambda m: 1000 >> m)
    assert run_paper(solver) == 31 * 2**5
    assert [len(rows) for rows in solver.calls] == [0, 1, 2, 3, 4, 5]
    assert len({row for rows in solver.calls for row in rows}) == 15


def test_core_has_the_emergency_stop():
    last = math.ceil(math.log2(1.5 * 2**20 / 51)) + 1
    assert run_paper(Scripted(lambda m: 99)) == 52 * 2**last


def test_a_known_lower_bound_skips_the_first_levels():
    solver = Scripted(lambda m: 1000 >> m)
    assert run_paper(solver, lower_bound=300) == 31 * 2**5
    assert [len(rows) for rows in solver.calls] == [0, math.ceil(math.log2(1.5 * 300 / 51)), 5]


def test_main_takes_the_median():
    cells = iter([99, 50, 3, 40])
    assert run_paper(Scripted(lambda m: next(cells)), delta=0.05) == 80
