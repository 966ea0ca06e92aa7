"""The counters that compare.py runs, and what one run of one gives."""

import json
import math
import sys
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from measure import measure
from projcount.core.integers import from_decimal

EQUAL_GUARANTEE = ["-e", "0.8", "-d", "0.2", "--interval", "ratio"]
SKETCH = [*EQUAL_GUARANTEE, "--method", "sketch", "--jobs", "1"]
# Later options replace earlier ones.
OURS = {
    "auto": EQUAL_GUARANTEE,
    "default-command": [],
    "importance": ["--method", "importance"],
    "default-sketch": ["--method", "sketch"],
    "sketch": SKETCH,
    "sketch-2-jobs": [*SKETCH, "--jobs", "2"],
    "equal-error": [*SKETCH, "-e", "0.18"],
    "defaults": ["--method", "sketch", "--jobs", "1"],
    "paper": [*SKETCH, "--method", "paper"],
    "cadical": [*SKETCH, "--solver", "cadical"],
    "clasp": [*SKETCH, "--solver", "clasp"],
}
RELEASED = {"auto-old": OURS["auto"], "sketch-old": SKETCH}
PEERS = ("approxmc", "approxmc-old", "ganak", "tididi")


class Run(NamedTuple):
    seconds: float  # infinite without an answer
    megabytes: float
    count: int | Decimal | None = None
    lower: int | Decimal | None = None  # of the range that it claims
    upper: int | Decimal | None = None
    is_exact: bool = False


def run_once(tool, path, seed, timeout, old_python):
    """`old_python` runs the tools whose names end in -old."""
    python = old_python if tool.endswith("-old") else sys.executable
    if tool in PEERS:
        script = str(Path(__file__).with_name("peer.py"))
        command = [python, script, tool.removesuffix("-old"), str(path), str(seed)]
    else:
        command = [python, "-m", "projcount", str(path), *(OURS | RELEASED)[tool]]
        command += ["--seed", str(seed), "--format", "json"]
    run = measure(command, timeout)
    if run.output is None:
        return Run(math.inf, run.megabytes)
    if tool not in PEERS:
        fields = json.loads(run.output)
        read = Decimal if fields.get("weighted") else from_decimal
        numbers = (read(fields[key]) for key in ("count", "lower", "upper"))
        return Run(run.seconds, run.megabytes, *numbers, fields["exact"])
    word = run.output.rpartition("\ncount ")[2].split()[0]
    count = int(word, 16) if word.startswith("0x") else Decimal(word)
    if tool.startswith("approxmc"):
        return Run(run.seconds, run.megabytes, count, count * 5 // 9, count * 9 // 5)
    return Run(run.seconds, run.megabytes, count, count, count, True)
