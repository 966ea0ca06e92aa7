"""Counts simple formulas at growing sizes, as whole processes with the default options."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from families import FAMILIES
from measure import measure, prepare, print_row
from projcount.integers import from_decimal


def cell(python, path, count, timeout):
    run = measure([python, "-m", "projcount", str(path), "--format", "json"], timeout)
    if run.output is None:
        return "no answer"
    report = json.loads(run.output)
    if not from_decimal(report["lower"]) <= count <= from_decimal(report["upper"]):
        return "WRONG" if report["exact"] else "outside its range"
    return f"{run.seconds:.2f} s" + ("" if report["exact"] else ", estimate")


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[2_000, 20_000, 200_000])
    parser.add_argument("--only", nargs="+", default=[""], help="parts of family names")
    parser.add_argument("--timeout", type=float, default=60)
    parser.add_argument("--python", nargs="+", default=[sys.executable], help="versions to compare")
    arguments = parser.parse_args(words)
    prepare()
    print_row(["family", *(f"{size:,}" for size in arguments.sizes)], is_header=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "formula.cnf")
        for family in FAMILIES:
            if any(part in family.__name__ for part in arguments.only):
                row = [family.__name__.replace("_", " ")]
                for size in arguments.sizes:
                    formula, count = family(size)
                    path.write_text(formula.dimacs())
                    cells = (cell(p, path, count, arguments.timeout) for p in arguments.python)
                    row.append(" / ".join(cells))
                print_row(row)


if __name__ == "__main__":
    main()
