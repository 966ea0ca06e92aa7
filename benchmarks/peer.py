"""Counts or samples a DIMACS file with a peer, as a process of its own.

Usage: python peer.py approxmc|ganak|tididi FILE SEED, or unigen FILE SEED SAMPLES. It needs only
the peer's package, so that any interpreter can run it, and it imports as little as it can, because
its start-up is measured too.
"""

import sys

SCOPE_PREFIXES = (b"c ind ", b"c p show ", b"cr ", b"vp ")
OPENERS = {"xz": "lzma", "gz": "gzip", "bz2": "bz2"}


def read(path, add_clause, weights=None):
    module = OPENERS.get(path.rpartition(".")[2])
    variables, scope = 0, None
    with (__import__(module).open if module else open)(path, "rb") as file:
        for line in file:
            if line[0] in b"-0123456789 \t":
                if not line.isspace():
                    add_clause(list(map(int, line.split()[:-1])))
            elif line.startswith(SCOPE_PREFIXES):
                scope = scope or set()
                scope.update(int(word) for word in line.split() if word.isdigit())
            elif line.startswith(b"c p weight "):
                if weights is None:
                    sys.exit("of the peers, only Ganak takes weights")
                weights[int(line.split()[3])] = float(line.split()[4])
            elif line.startswith(b"p "):
                variables = int(line.split()[2])
            elif line.startswith(b"x"):
                sys.exit("the peers take no XOR lines")
    if variables:
        add_clause([variables, -variables])
    return list(range(1, variables + 1)) if scope is None else sorted(scope - {0})


def sample(path, seed, samples):
    import pyunigen

    sampler = pyunigen.Sampler(seed=int(seed))
    scope = read(path, sampler.add_clause)
    for literals in sampler.sample(num=int(samples), sampling_set=scope)[2]:
        print(*literals, 0)


def count(tool, path, seed):
    if tool == "approxmc":
        import pyapproxmc

        counter = pyapproxmc.Counter(seed=int(seed), epsilon=0.8, delta=0.2)
        cells, hashes = counter.count(read(path, counter.add_clause))
        count = cells << hashes
    elif tool == "tididi":
        import tididi_cnf

        clauses = []
        scope = read(path, clauses.append)
        variables = clauses[-1][0]  # the last clause only declares them
        # It refuses a clause that names a variable twice.
        proper = [list(c) for c in map(set, clauses) if len(c) == len(set(map(abs, c)))]
        task = {"mode": "pmc", "show": scope} if len(scope) < variables else {"mode": "mc"}
        count = tididi_cnf.count(proper, num_vars=variables, **task).count
    else:
        import pyganak

        getattr(sys, "set_int_max_str_digits", int)(0)  # its count passes through decimal text
        clauses, weights = [], {}
        scope = read(path, clauses.append, weights)
        counter = (pyganak.WeightedCounter if weights else pyganak.Counter)(seed=int(seed))
        counter.add_clauses(clauses)
        counter.set_sampling_set(scope)
        for literal, weight in weights.items():
            counter.set_lit_weight(literal, weight)
        count = counter.count()
    print(f"\ncount {count if isinstance(count, float) else hex(count)}", flush=True)


if __name__ == "__main__":
    sample(*sys.argv[2:]) if sys.argv[1] == "unigen" else count(*sys.argv[1:])
