"""What the operations on terms mean, in plain arithmetic."""

from projcount.terms.graph import Term, operands_first


def signed(value, bits):
    return value - (1 << bits) if value >> bits - 1 else value


def quotient(a, b):
    return (1 if a < 0 else -1) if b == 0 else abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


PLAIN = {
    "add": lambda a, b, n: a + b,
    "sub": lambda a, b, n: a - b,
    "mul": lambda a, b, n: a * b,
    "and": lambda a, b, n: a & b,
    "or": lambda a, b, n: a | b,
    "xor": lambda a, b, n: a ^ b,
    "udiv": lambda a, b, n: a // b if b else -1,
    "urem": lambda a, b, n: a % b if b else a,
    "sdiv": lambda a, b, n: quotient(signed(a, n), signed(b, n)),
    "srem": lambda a, b, n: a - b * quotient(signed(a, n), signed(b, n)),
    "shl": lambda a, b, n: a << min(b, n),
    "lshr": lambda a, b, n: a >> min(b, n),
    "ashr": lambda a, b, n: signed(a, n) >> min(b, n),
}


def _meaning(term):
    op, args, bits = term.op, term.args, term.bits
    if op in PLAIN:
        return lambda a, b: PLAIN[op](a, b, bits)
    return {
        "eq": lambda a, b, n: a == b,
        "ult": lambda a, b, n: a < b,
        "slt": lambda a, b, n: signed(a, n) < signed(b, n),
        "ite": lambda c, a, b: a if c else b,
        "extract": lambda a, low: a >> low,
        "concat": lambda high, low, n: high << n | low,
        "sext": lambda a: signed(a, args[0].bits),
        "lookup": lambda index, table: table[index],
    }[op]


def evaluate(roots, columns):
    """Each root's values, given a list of values for each variable."""
    values, rows = dict(columns), len(next(iter(columns.values())))

    def column(value):
        return values[value] if isinstance(value, Term) else [value] * rows

    for term in operands_first(roots, lambda term: term not in columns):
        mask = (1 << term.bits) - 1
        values[term] = [value & mask for value in map(_meaning(term), *map(column, term.args))]
    return [column(root) for root in roots]
