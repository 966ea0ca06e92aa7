"""What the executor deduces from a path condition, against plain arithmetic."""

from hypothesis import given, settings
from hypothesis import strategies as st

from projcount.programs.executor.guards import Guard
from projcount.programs.executor.path_facts import PathFacts
from projcount.terms.graph import Term
from support.plain_terms import evaluate
from support.term_pools import INPUTS, grown


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_facts_hold_for_every_input_that_satisfies_the_guard(seed):
    pool, root = grown(seed, 25), Guard()
    conditions = [
        (t, values) for t, bits, values in pool.items if bits == 1 and isinstance(t, Term)
    ]
    facts, rows = PathFacts(root), {root: range(len(INPUTS))}
    for condition, values in conditions:
        guard = pool.random.choice(list(rows)[-4:])
        for truth, child in zip((1, 0), guard.split(condition), strict=True):
            rows[child] = [row for row in rows[guard] if values[row] == truth]
    inputs = dict(zip(pool.variables, map(list, zip(*INPUTS, strict=True)), strict=True))
    for guard in pool.random.sample(list(rows), min(len(rows), 6)):
        facts.move_to(guard)
        simple = [facts.decide(t) if bits == 1 else facts.refine(t) for t, bits, _ in pool.items]
        for found, (_, _, values) in zip(evaluate(simple, inputs), pool.items, strict=True):
            assert all(found[row] == values[row] for row in rows[guard])
