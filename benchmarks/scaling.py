"""Counts simple formulas at growing sizes, as whole processes with the default options."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from families import FAMILIES
from measure import PROJCOUNT, measure, prepare, print_row
from projcount.core.integers import from_decimal


def our_cell(path, count, timeout):
    run = measure([*PROJCOUNT, str(path), "--format", "json"], timeout)
    if run.output is None:
        return "no answer"
    report = json.loads(run.output)
    if not from_decimal(report["lower"]) <= count <= from_decimal(report["upper"]):
        return "WRONG" if report["exact"] else "outside its range"
    return f"{run.seconds:.2f} s" + ("" if report["exact"] else ", estimate")


def ganak_cell(path, count, timeout):
    script = Path(__file__).with_name("peer.py")
    run = measure([sys.executable, str(script), "ganak", str(path), "1"], timeout)
    if run.output is None:
        return "no answer"
    return f"{run.seconds:.2f} s" if f"count {count:#x}\n" in run.output else "WRONG"


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[2_000, 20_000, 200_000])
    parser.add_argument("--ganak", nargs="*", type=int, default=[20_000], help="its sizes")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of family names")
    parser.add_argument("--timeout", type=float, default=30)
    arguments = parser.parse_args(words)
    columns = [(f"{size:,}", our_cell, size) for size in arguments.sizes]
    columns += [(f"ganak, {size:,}", ganak_cell, size) for size in arguments.ganak]
    prepare()
    print_row(["family", *(title for title, _, _ in columns)], is_header=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "formula.cnf")
        for family in FAMILIES:
            if any(part in family.__name__ for part in arguments.only):
                row = [family.__name__.replace("_", " ")]
                for _, cell, size in columns:
                    formula, count = family(size)
                    path.write_text(formula.dimacs())
                    takes_it = cell is our_cell or not formula.xors
                    row.append(
                        cell(path, count, arguments.timeout) if takes_it else "takes no XORs"
                    )
                print_row(row)


if __name__ == "__main__":
    main()
