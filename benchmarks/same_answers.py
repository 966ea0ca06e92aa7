"""Checks that a change keeps every answer: the same output and exit status, apart from times.

Each command is run with a fixed seed by this Python and by `--old-python`, which has the earlier
projcount installed. The inputs are the examples and the test data in `--shared`.
"""

import argparse
import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from leaks import EXAMPLES, example_cases, rows_of

# Which exact engine wins a race depends on the clock, so the default method is left out.
SKETCH = ["--method", "sketch", "--jobs", "1"]
AS_JSON = ["--format", "json", "--seed", "1"]
OLD_SECONDS, NEW_SECONDS = 10, 60  # what the earlier one does not finish is left out


def commands(shared):
    """Each with the folder in which it is run."""
    corpus = rows_of(shared / "corpus" / "counts.tsv")
    quick = [shared / "corpus" / row["file"] for row in corpus if row["tier"] == "quick"]
    timed = [shared / "corpus" / row["file"] for row in corpus if row["tier"] == "timed"]
    for path in [*quick, *timed, *EXAMPLES.glob("*.cnf"), *EXAMPLES.glob("*.smt2")]:
        yield ["count", path, *SKETCH, *AS_JSON], shared
        yield ["sample", path, "-n", "3", "--jobs", "1", *AS_JSON], shared
    for path in quick:
        yield ["models", path, "--limit", "600"], shared
    for row in rows_of(shared / "competition" / "counts.tsv"):
        if "weighted" in row["tier"]:
            yield ["count", row["file"], *SKETCH, *AS_JSON], shared / "competition"
    for path in sorted((shared / "smt").glob("*.smt2")):
        yield ["count", path, *SKETCH, *AS_JSON], shared
    for _, words in example_cases():
        yield ["leak", *words, *SKETCH, *AS_JSON], EXAMPLES
    gates = [row for row in rows_of(shared / "c" / "gates.tsv") if row["part"] == "question"]
    for row in [*rows_of(shared / "c" / "programs.tsv"), *gates]:
        yield ["leak", *shlex.split(row["arguments"]), *SKETCH, *AS_JSON], shared / "c" / "programs"


def outcome(python, seconds, words, folder):
    """None if it takes too long."""
    command = [python, "-m", "projcount", *map(str, words)]
    try:
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return None
    printed = run.stdout
    if printed.startswith("{"):
        printed = json.loads(printed)
        # The number of tasks depends on how quickly each was done.
        stats = printed.get("stats", {}).items()
        printed["stats"] = {k: v for k, v in stats if not k.endswith(("seconds", "tasks"))}
    return run.returncode, printed, run.stderr


def compare(cases, old_python):
    """Prints what differs, and returns how many do."""

    def both(case):
        old = outcome(old_python, OLD_SECONDS, *case)
        return old, old and outcome(sys.executable, NEW_SECONDS, *case)

    different = unfinished = 0
    with ThreadPoolExecutor(2) as pool:
        for (words, _), (old, new) in zip(cases, pool.map(both, cases), strict=True):
            unfinished += old is None
            if old != new:
                different += 1
                print(f"{shlex.join(map(str, words))}\n  old: {old!s:.600}\n  new: {new!s:.600}")
    same = len(cases) - different - unfinished
    print(f"{same} the same, {different} different, {unfinished} left out")
    return different


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--old-python", required=True)
    parser.add_argument("--shared", type=Path, required=True)
    arguments = parser.parse_args()
    sys.exit(bool(compare(list(commands(arguments.shared.resolve())), arguments.old_python)))
