"""Random terms, each with its values on a few inputs."""

from random import Random

from projcount.terms import logic, slicing
from projcount.terms.arithmetic import BINARY, truncate
from projcount.terms.comparisons import COMPARISONS
from projcount.terms.graph import variable
from support.plain_terms import PLAIN, signed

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
