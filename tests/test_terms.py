"""Every rule that simplifies a term, and every span, against plain arithmetic."""

from random import Random

import numpy as np
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

from plain_terms import PLAIN, evaluate, signed
from projcount.programs.executor.guards import Guard
from projcount.programs.executor.path_facts import PathFacts
from projcount.programs.llvm.ir.syntax import Instruction, Operand, scalar
from projcount.programs.llvm.semantics import floats
from projcount.terms import logic, slicing
from projcount.terms.arithmetic import BINARY, truncate
from projcount.terms.comparisons import COMPARISONS
from projcount.terms.graph import Term, variable
from projcount.terms.solving.z3_encoding import Encoder, bit_names
from projcount.terms.substitution import Substitution

INPUTS = [(x, y) for x in range(8) for y in range(8)]
WIDTHS = [1, 2, 3, 4, 5, 8, 32, 64]


class Pool:
    """Random terms over two variables, each with its value for every input."""

    def __init__(self, seed):
        self.random = Random(seed)
        graph = {}
        self.variables = [variable(graph, 3, 1), variable(graph, 3, 1)]
        self.items = [(v, 3, [i[k] for i in INPUTS]) for k, v in enumerate(self.variables)]
        self.widths = self.random.sample(WIDTHS, 2)

    def pick(self, bits):
        random = self.random
        if random.random() < 0.3:
            choices = [0, 1, 2, 3, 4, 7, -1, -2, 1 << bits - 1, random.getrandbits(bits)]
            constant = random.choice(choices) % (1 << bits)
            return constant, [constant] * len(INPUTS)
        term, old, values = random.choice(self.items[-random.choice([2, 5, 99]) :])
        if old > bits:
            low = random.choice([0, random.randint(0, old - bits)])
            term = slicing.extract(term, low, bits) if low else truncate(term, bits)
            return self.add(term, bits, [value >> low for value in values])
        if random.random() < 0.3:
            term = slicing.sign_extend(term, old, bits)
            return self.add(term, bits, [signed(value, old) for value in values])
        return self.add(slicing.resize(term, old, bits), bits, values)

    def add(self, term, bits, values):
        self.items.append((term, bits, [int(value) % (1 << bits) for value in values]))
        return term, self.items[-1][2]

    def grow(self):
        random = self.random
        bits, kind = random.choice(self.widths), random.random()
        (a, xs), (b, ys) = self.pick(bits), self.pick(bits)
        pairs = list(zip(xs, ys, strict=True))
        if kind < 0.55:
            op = random.choice(list(PLAIN))
            self.add(BINARY[op](a, b, bits), bits, [PLAIN[op](x, y, bits) for x, y in pairs])
        elif kind < 0.72:
            op = random.choice(list(COMPARISONS))
            if op[0] == "s":
                pairs = [(signed(x, bits), signed(y, bits)) for x, y in pairs]
            truths = [getattr(x, f"__{op[-2:]}__")(y) for x, y in pairs]
            self.add(COMPARISONS[op](a, b, bits), 1, truths)
        elif kind < 0.9:
            c, zs = self.pick(1)
            chosen = [pair[not z] for pair, z in zip(pairs, zs, strict=True)]
            self.add(logic.choose(c, a, b, bits), bits, chosen)
        elif kind < 0.96:
            c, zs = self.pick(2)
            joined = [x << 2 | z for x, z in zip(xs, zs, strict=True)]
            self.add(slicing.concat(a, bits, c, 2), bits + 2, joined)
        else:
            (c, zs), table = self.pick(2), tuple(random.getrandbits(bits) for _ in range(4))
            read = random.choice([logic.lookup, logic.select])
            self.add(read(c, table, bits), bits, [table[z] for z in zs])


def grown(seed, steps):
    pool = Pool(seed)
    for _ in range(steps):
        pool.grow()
    return pool


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_terms_have_the_values_of_plain_arithmetic(seed):
    pool = grown(seed, 25)
    for index, inputs in enumerate(INPUTS):
        substitute = Substitution(1, dict(zip(pool.variables, inputs, strict=True)).get)
        for term, bits, values in pool.items:
            assert substitute(term) == values[index]
            if isinstance(term, Term):
                low, high, step = term.interval
                distance = (values[index] - low) % (1 << bits)
                assert term.bits == bits and not values[index] & ~term.mask
                assert distance <= high - low and not distance % step


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_z3_gives_them_the_same_values(seed):
    pool, encoder = grown(seed, 25), Encoder()
    for index in pool.random.sample(range(len(INPUTS)), 4):
        bits = [
            (z3.Bool(name, encoder.context), z3.BoolVal(bool(value >> i & 1), encoder.context))
            for term, value in zip(pool.variables, INPUTS[index], strict=True)
            for i, name in enumerate(bit_names(term))
        ]
        for term, _, values in pool.items:
            if isinstance(term, Term):
                value = z3.simplify(z3.substitute(encoder.vector(term), *bits))
                assert value.as_long() == values[index]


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


@given(st.sampled_from(["fadd", "fsub", "fmul", "fdiv"]), st.sampled_from([32, 64]), st.data())
def test_floating_point_rounds_as_the_machine_does(op, bits, data):
    pair = np.array([data.draw(st.floats(width=bits)) for _ in range(2)], f"float{bits}")
    with np.errstate(all="ignore"):
        expected = {"fadd": np.add, "fsub": np.subtract, "fmul": np.multiply, "fdiv": np.divide}[
            op
        ](*pair)
    type_ = scalar("float" if bits == 32 else "double", bits)
    instruction = Instruction(op, type_, [Operand(type_, "local")] * 2)
    found = floats.compute(instruction, tuple(map(int, pair.view(f"uint{bits}"))))
    assert repr(np.array(found, f"uint{bits}").view(f"float{bits}")[()]) == repr(expected)
