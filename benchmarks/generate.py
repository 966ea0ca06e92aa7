"""Writes a folder for compare.py: formulas that no tuning has seen, and two sizes of a huge one."""

import argparse
from pathlib import Path
from random import Random

import numpy

import formulas
from oracle import ganak_count


def simulated_count(circuit, inputs):
    """Runs the circuit on every input, which is far quicker than Ganak is on these."""
    rows = numpy.arange(1 << inputs)
    wires = {bit + 1: numpy.packbits(rows >> bit & 1) for bit in range(inputs)}
    for clause in circuit.clauses:
        *others, output = sorted(clause, key=abs)
        if output > 0:
            forced = numpy.bitwise_and.reduce([~wires[v] if v > 0 else wires[-v] for v in others])
            wires[output] = wires.get(output, 0) | forced
    columns = (numpy.unpackbits(wires[v]).astype("int64") << i for i, v in enumerate(circuit.scope))
    return len(numpy.unique(sum(columns)))


def cases(random):
    """Name, tier, formula, and its count where that is known without counting."""
    for variables, clauses in ((50, 150), (60, 200), (90, 350)):
        yield f"3-sat-{variables}", "timed", formulas.random_cnf(random, variables, clauses), None
    for variables, clauses, shown in ((100, 300, 25), (140, 520, 30)):
        formula = formulas.random_cnf(random, variables, clauses)
        scope = list(range(1, shown + 1))
        yield f"3-sat-{variables}-projected", "timed", formula._replace(scope=scope), None
    for inputs, gates, outputs in ((18, 400, 30), (20, 800, 24), (16, 2000, 40)):
        formula = formulas.random_circuit(random, inputs, gates, outputs)
        yield f"circuit-{gates}", "timed", formula, simulated_count(formula, inputs)
    for nodes, edges in ((30, 50), (45, 85)):
        yield f"colouring-{nodes}", "timed", formulas.colouring(random, nodes, edges), None
    for size, rounds, lost in ((8, 3, 4), (12, 2, 6), (16, 6, 0)):
        formula = formulas.shuffled(random, formulas.mixer(size, rounds, lost))
        yield f"mixer-{size}-{rounds}", "timed", formula, 2 ** (8 * size - lost)
    for inputs, gates in ((30, 300), (40, 2000)):
        circuit = formulas.random_circuit(random, inputs, gates, 1)._replace(scope=None)
        circuit.clauses.append([1, 2])
        yield f"shuffled-{gates}", "timed", formulas.shuffled(random, circuit), 3 << inputs - 2
    for variables, clauses, width in ((105, 300, 3), (130, 430, 3), (70, 380, 4)):
        formula = formulas.random_cnf(random, variables, clauses, (width,))
        yield f"{width}-sat-{variables}", "hard", formula, None
    yield "queens-14", "hard", formulas.queens(14), 365_596
    for rounds in (160, 1600):
        yield f"mixer-10-{rounds}", "large", formulas.mixer(10, rounds), 2**80
    for variables in (80, 100, 120, 160):
        for density in (1.5, 2, 2.5):
            formula = formulas.random_cnf(random, variables, int(variables * density))
            yield f"3-sat-{variables}-{density}", "loose", formula, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tiers", nargs="+", default=["timed", "hard", "large", "loose"])
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    rows = ["file\ttier\tcount"]
    for name, tier, formula, count in cases(Random(arguments.seed)):
        if tier not in arguments.tiers:
            continue
        (arguments.folder / f"{name}.cnf").write_text(formula.dimacs())
        count = count or (ganak_count(formula) if tier == "timed" else "")
        rows.append(f"{name}.cnf\t{tier}\t{count}")
        print(rows[-1], flush=True)
    (arguments.folder / "counts.tsv").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main()
