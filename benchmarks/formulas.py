"""Families of generated formulas, for the benchmarks and the tests."""

import itertools
from typing import NamedTuple


class Generated(NamedTuple):
    variables: int
    clauses: list[list[int]]
    scope: list[int] | None = None
    xors: tuple[list[int], ...] = ()
    weights: dict[int, str] | None = None

    def dimacs(self, keyword="c p show"):
        lines = [f"p cnf {self.variables} {len(self.clauses) + len(self.xors)}"]
        if self.scope is not None:
            lines.append(" ".join(map(str, [keyword, *self.scope, 0])))
        lines += [f"c p weight {v} {weight} 0" for v, weight in (self.weights or {}).items()]
        lines += [" ".join(map(str, [*clause, 0])) for clause in self.clauses]
        lines += [" ".join(map(str, ["x", *xor, 0])) for xor in self.xors]
        return "\n".join(lines) + "\n"


class Circuit:
    def __init__(self):
        self.variables, self.clauses = 0, []

    def inputs(self, count):
        self.variables += count
        return list(range(self.variables - count + 1, self.variables + 1))

    def gate(self, function, *inputs):
        [output] = self.inputs(1)
        for values in itertools.product((False, True), repeat=len(inputs)):
            other = [-wire if value else wire for wire, value in zip(inputs, values, strict=True)]
            self.clauses.append([*other, output if function(*values) else -output])
        return output

    def xor(self, *inputs):
        return self.gate(lambda *values: sum(values) % 2, *inputs)

    def conjunction(self, first, second):
        [output] = self.inputs(1)
        self.clauses += [[-output, first], [-output, second], [output, -first, -second]]
        return output

    def add(self, left, right):
        bits, carry = [self.xor(left[0], right[0])], self.conjunction(left[0], right[0])
        for first, second in zip(left[1:], right[1:], strict=True):
            bits.append(self.xor(first, second, carry))
            carry = self.gate(lambda *values: sum(values) > 1, first, second, carry)
        return bits

    def formula(self, scope):
        return Generated(self.variables, self.clauses, scope)


def signed(random, variables):
    return [random.choice((1, -1)) * variable for variable in variables]


def random_cnf(random, variables, clauses, widths=(3,)):
    pool = range(1, variables + 1)
    sizes = (min(variables, random.choice(widths)) for _ in range(clauses))
    return Generated(variables, [signed(random, random.sample(pool, size)) for size in sizes])


def with_weights(random, formula, choices, share=1.0):
    """That share of the scope's variables get two of the `choices`."""
    scope = range(1, formula.variables + 1) if formula.scope is None else formula.scope
    chosen = [variable for variable in scope if random.random() < share]
    return formula._replace(
        weights={s * v: random.choice(choices) for v in chosen for s in (1, -1)}
    )


def random_circuit(random, inputs, gates, outputs, reach=None):
    """Projected on its last gates. Each gate reads from the `reach` wires before it."""
    circuit = Circuit()
    wires = circuit.inputs(inputs)
    for _ in range(gates):
        operands = signed(random, random.sample(wires[-(reach or len(wires)) :], 3))
        kind = random.randrange(3)
        if kind == 0:
            wires.append(circuit.conjunction(*operands[:2]))
        elif kind == 1:
            wires.append(circuit.xor(*operands[:2]))
        else:
            wires.append(circuit.gate(lambda test, yes, no: yes if test else no, *operands))
    return circuit.formula(wires[-outputs:])


def mixer(size, rounds, lost_bits=0):
    """Invertible rounds over `size` bytes, so its count is 2^(8·size − lost_bits)."""
    circuit = Circuit()
    pool = [circuit.inputs(8) for _ in range(size)]
    circuit.clauses += [[-bit] for bit in range(1, lost_bits + 1)]
    for step in range(rounds * size):
        before, after = pool[(step - 1) % size], pool[(step + 1) % size]
        rotated = before[3:] + before[:3]
        mask = [circuit.xor(*pair) for pair in zip(rotated, after, strict=True)]
        pool[step % size] = circuit.add(pool[step % size], mask)
    return circuit.formula([bit for byte in pool for bit in byte])


def colouring(random, nodes, edges, colours=3):
    def variable(node, colour):
        return node * colours + colour + 1

    clauses = [[variable(node, colour) for colour in range(colours)] for node in range(nodes)]
    for node in range(nodes):
        pairs = itertools.combinations(range(colours), 2)
        clauses += [[-variable(node, first), -variable(node, second)] for first, second in pairs]
    for _ in range(edges):
        first, second = random.sample(range(nodes), 2)
        clauses += [[-variable(first, c), -variable(second, c)] for c in range(colours)]
    return Generated(nodes * colours, clauses)


def queens(size):
    squares = list(itertools.product(range(size), repeat=2))
    clauses = [[row * size + column + 1 for column in range(size)] for row in range(size)]
    clauses += [[row * size + column + 1 for row in range(size)] for column in range(size)]
    for (first, (a, b)), (second, (c, d)) in itertools.combinations(enumerate(squares, 1), 2):
        if a == c or b == d or abs(a - c) == abs(b - d):
            clauses.append([-first, -second])
    return Generated(size * size, clauses)


def pigeonhole(holes):
    """Unsatisfiable, and very hard to show so from about 12 holes."""
    seats = [range(pigeon * holes + 1, (pigeon + 1) * holes + 1) for pigeon in range(holes + 1)]
    clauses = list(map(list, seats))
    for hole in zip(*seats, strict=True):
        clauses += [[-first, -second] for first, second in itertools.combinations(hole, 2)]
    return Generated(holes * (holes + 1), clauses)


def independent_xors(random, variables, count):
    """Each has a variable of its own, so their solutions form a subspace of known size."""
    order = random.sample(range(1, variables + 1), variables)
    return [
        signed(random, [own, *(other for other in order[count:] if random.getrandbits(1))])
        for own in order[:count]
    ]


def subspace(random, variables, dimension):
    """2^dimension models."""
    return Generated(
        variables, [], None, tuple(independent_xors(random, variables, variables - dimension))
    )


def subspaces(random, variables, dimensions):
    """A disjoint union: each subspace has a scope variable that says it is the chosen one."""
    chosen = list(range(variables + 1, variables + len(dimensions) + 1))
    clauses = [chosen, *([-first, -second] for first, second in itertools.combinations(chosen, 2))]
    xors, last = [], chosen[-1]
    for flag, dimension in zip(chosen, dimensions, strict=True):
        for xor in independent_xors(random, variables, variables - dimension):
            last += 1  # frees the XOR, unless its subspace is chosen
            xors.append([*xor, last])
            clauses.append([-flag, -last])
    return Generated(last, clauses, list(range(1, chosen[-1] + 1)), tuple(xors))


def below(variables, count):
    """The numbers less than `count`, which is below 2^variables."""
    largest = count - 1
    clauses = [
        [-(bit + 1), *(-(high + 1) for high in range(bit + 1, variables) if largest >> high & 1)]
        for bit in range(variables)
        if not largest >> bit & 1
    ]
    return Generated(variables, clauses)


def random_set(random, variables, count):
    """`count` models, drawn uniformly: a trie with a clause for each missing branch."""
    members = random.sample(range(1 << variables), count)
    clauses = []
    for depth in range(1, variables + 1):
        present = {member % (1 << depth) for member in members}
        for missing in sorted({prefix ^ 1 << depth - 1 for prefix in present} - present):
            clauses.append([-(b + 1) if missing >> b & 1 else b + 1 for b in range(depth)])
    return Generated(variables, clauses)


def side_by_side(parts):
    variables, clauses, scope, xors = 0, [], [], []
    for part in parts:

        def moved(literals, offset=variables):
            return [literal + offset if literal > 0 else literal - offset for literal in literals]

        clauses += map(moved, part.clauses)
        xors += map(moved, part.xors)
        scope += moved(range(1, part.variables + 1) if part.scope is None else part.scope)
        variables += part.variables
    return Generated(variables, clauses, scope, tuple(xors))


def shuffled(random, formula):
    """The same count under other names, signs and orders."""
    names = signed(random, random.sample(range(1, formula.variables + 1), formula.variables))

    def renamed(literals):
        return [names[literal - 1] if literal > 0 else -names[-literal - 1] for literal in literals]

    clauses = random.sample(list(map(renamed, formula.clauses)), len(formula.clauses))
    scope = None if formula.scope is None else list(map(abs, renamed(formula.scope)))
    return Generated(formula.variables, clauses, scope, tuple(map(renamed, formula.xors)))
