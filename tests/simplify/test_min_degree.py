"""The minimum-degree order, against elimination by its definition."""

from hypothesis import given
from hypothesis import strategies as st

from projcount.simplify.min_degree import order_of_any_width, order_within

CLAUSES = st.lists(st.lists(st.integers(-12, 12).filter(bool), min_size=1, max_size=4), max_size=20)


def neighbours_in_turn(clauses, order):
    cliques = [set(map(abs, clause)) for clause in clauses]
    for variable in order:
        joined = set().union(*(clique for clique in cliques if variable in clique)) - {variable}
        cliques = [clique for clique in cliques if variable not in clique] + [joined]
        yield joined


@given(CLAUSES)
def test_both_orders_have_the_width_that_they_claim(clauses):
    order, width = order_of_any_width(clauses, steps=10**6)
    assert sorted(order) == sorted({abs(literal) for clause in clauses for literal in clause})
    assert width == max(map(len, neighbours_in_turn(clauses, order)), default=0)
    sparse = order_within(clauses, max(width, 2))
    expected = neighbours_in_turn(clauses, [variable for variable, _ in sparse])
    assert [set(neighbours) for _, neighbours in sparse] == list(expected)
    assert width <= 2 or order_within(clauses, width - 1) is None


def test_a_spent_budget_gives_no_order():
    assert order_of_any_width([[1, 2], [2, 3], [3, 4], [4, 5]], steps=1) is None
