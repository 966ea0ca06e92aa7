"""Random programs of at most ten secret bits, and the truth about them by brute force."""

from collections import Counter
from functools import cached_property
from itertools import product
from math import log2
from random import Random

from projcount.terms.arithmetic import BINARY, add, lshr, mul, shl, sub, urem
from projcount.terms.channel import PUBLIC, Channel, Input
from projcount.terms.comparisons import COMPARISONS
from projcount.terms.graph import Term, variable
from projcount.terms.logic import all_of, and_, choose, lookup, or_, xor
from projcount.terms.slicing import concat, extract, resize, sign_extend
from support.plain_terms import evaluate


class Mixer:
    """Words that are changed in place. Most steps can be undone, so every rule has work to do."""

    def __init__(self, random, has_public=False):
        self.random, graph = random, {}
        self.bits, count = random.choice([(2, 4), (2, 5), (3, 3), (4, 2), (5, 2), (8, 1)])
        if has_public:
            count = max(2, count - random.randrange(2))
            self.bits, secrets = min(self.bits, 10 // count), random.randrange(1, count)
            kinds = [1] * secrets + [PUBLIC] * (count - secrets)
            self.variables = [variable(graph, self.bits, kind) for kind in kinds]
            self.words = list(self.variables)
        elif random.random() < 0.3:
            self.variables = [variable(graph, self.bits * count, 1)]
            self.words = [
                extract(self.variables[0], self.bits * i, self.bits) for i in range(count)
            ]
        else:
            self.variables = [variable(graph, self.bits, 1) for _ in range(count)]
            self.words = list(self.variables)
        self.history = list(self.words)

    def constant(self):
        return self.random.getrandbits(self.bits)

    def step(self, kinds):
        random, n, words = self.random, self.bits, self.words
        x = words[index := random.randrange(len(words))]
        others = [*words[:index], *words[index + 1 :], self.constant()]
        y, z, k = random.choice(others), random.choice(others), random.randrange(1, n)
        op = BINARY[random.choice(list(BINARY))]
        amount, wide = urem(y, 1 << n.bit_length() - 1, n), random.choice([n + 3, 64, 70])
        steps = {
            "xor": lambda: xor(x, random.choice([y, shl(y, k, n), lshr(x, k, n)]), n),
            "rotate": lambda: or_(shl(x, k, n), lshr(x, n - k, n), n),
            "drop": lambda: and_(x, self.constant(), n),
            "feistel": lambda: random.choice([add, sub, xor])(x, op(y, z, n), n),
            "odd": lambda: mul(x, or_(y, 1, n), n),
            "box": lambda: lookup(x, tuple(random.sample(range(1 << n), 1 << n)), n),
            "turn": lambda: or_(shl(x, amount, n), lshr(x, sub(n, amount, n), n), n),
            "case": lambda: choose(extract(y, 0, 1), add(x, z, n), xor(x, 1, n), n),
            "spread": lambda: xor(x, shl(and_(x, shl(x, 1, n), n), 1, n), n),
            "square": lambda: add(x, or_(mul(x, x, n), 1, n), n),
            "table": lambda: lookup(x, tuple(self.constant() for _ in range(1 << n)), n),
            "lossy": lambda: op(x, random.choice([y, lshr(x, k, n)]), n),
            "wide": lambda: extract(op(sign_extend(x, n, wide), resize(y, n, wide), wide), 1, n),
            "test": lambda: choose(self.condition(), x, y, n),
        }
        words[index] = steps[random.choice(kinds or list(steps))]()
        self.history.append(words[index])

    def condition(self):
        random = self.random
        left = random.choice(random.choice([self.history, self.history[: len(self.words)]]))
        right = random.choice([self.constant(), self.constant(), random.choice(self.history)])
        return random.choice(list(COMPARISONS.values()))(left, right, self.bits)


LINEAR = ["xor", "xor", "xor", "rotate", "drop"]
UNDOABLE = ["xor", "rotate", "feistel", "odd", "box", "turn", "case", "spread", "square"]


def random_channel(seed, kinds=None, has_public=False):
    random = Random(seed)
    mixer, is_plain = Mixer(random, has_public), kinds is not None
    for _ in range(1 if is_plain else random.choice([1, 2])):
        phase = kinds or random.choice([LINEAR, UNDOABLE, UNDOABLE, None, None])
        for _ in range(random.randrange(8)):
            mixer.step(phase)
    outputs, assumed = list(mixer.words), 1
    if not is_plain:
        n, index = mixer.bits, random.randrange(len(outputs))
        outputs[index : index + 1] = random.choice(
            [
                [outputs[index]],
                [],
                [extract(outputs[index], random.randrange(2), n - 1)],
                [concat(outputs[index], n, random.choice(mixer.history), n)],
                [mul(sign_extend(outputs[index], n, 100), 3**60, 100)],
            ]
        )
        assumed = all_of(mixer.condition() for _ in range(random.choice([0, 0, 0, 1, 1, 2])))
    inputs = [Input(f"s[{i}]", term, False) for i, term in enumerate(mixer.variables)]
    secrets, publics = ([i for i in inputs if i.term.kinds == kind] for kind in (1, PUBLIC))
    return Channel(secrets, assumed, [term for term in outputs if isinstance(term, Term)], publics)


class Truth:
    """`outputs` has the output of each admissible secret, which is a tuple of variables' values."""

    def __init__(self, variables, assumptions, outputs):
        self.variables = variables
        self.secrets = list(product(*(range(1 << term.bits) for term in variables)))
        self._columns = dict(
            zip(variables, map(list, zip(*self.secrets, strict=True)), strict=True)
        )
        self.all_outputs = self.values(outputs)
        passes = self.values(assumptions)
        self.outputs = {s: out for s, out in self.all_outputs.items() if all(passes[s])}
        self.sizes = Counter(self.outputs.values())
        self.count = len(self.sizes)

    @classmethod
    def of(cls, channel):
        variables = [term for _, term, _ in (*channel.secrets, *channel.publics)]
        return cls(variables, [channel.assumed], channel.outputs)

    def values(self, terms):
        rows = zip(*evaluate([0, *terms], self._columns), strict=True)
        return {secret: row[1:] for secret, row in zip(self.secrets, rows, strict=True)}

    def secret(self, assignment):
        return tuple(assignment.get(term, 0) for term in self.variables)

    def public_of(self, values):
        return tuple(v for v, t in zip(values, self.variables, strict=True) if t.kinds == PUBLIC)

    @cached_property
    def counts(self):
        """By public input."""
        pairs = {(self.public_of(values), output) for values, output in self.outputs.items()}
        return Counter(public for public, _ in pairs)

    @property
    def worst(self):
        return max(self.counts.values(), default=0)

    @property
    def entropy(self):
        total = len(self.outputs)
        shannon = sum(size / total * log2(total / size) for size in self.sizes.values())
        return shannon, log2(total / min(self.sizes.values()))

    def never_matters(self, index, mask):
        """Whether admissible secrets that differ only in these bits have one output."""
        seen = {}
        return all(
            seen.setdefault((*s[:index], s[index] & ~mask, *s[index + 1 :]), output) == output
            for s, output in self.outputs.items()
        )

    def tells_the_same_apart(self, terms):
        other = self.values(terms)
        pairs = {(output, other[secret]) for secret, output in self.outputs.items()}
        return len(pairs) == self.count == len({second for _, second in pairs})
