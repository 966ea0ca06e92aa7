"""An outside program as Bounded#SAT. docs/command.md describes what it gets and may print."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from projcount.cnf import Cnf, split_at_zeros
from projcount.errors import InputError, SolverError, quoted
from projcount.solvers.xors import reduced_xor_clauses

_PLACEHOLDER = re.compile(r"\{(file|scope|maxcount)\}")
_ANSWERED = (0, 10, 20, 30)  # the exit statuses of SAT solvers and of clasp
_COUNT_LINE = re.compile(
    r"^(?:s (?:p?mc )?|c s exact arb int |(?:c )?Models *: *)?(\d{1,100})(\+?)[ \t\r]*$", re.M
)
_GAVE_UP = re.compile(r"^(?:s +|c +)?(?:UNKNOWN|INDETERMINATE|INTERRUPTED|TIME LIMIT)\b", re.M)


class CommandCounter:
    def __init__(self, command: str, scratch: str | None = None) -> None:
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"the solver command cannot be split into words: {error}") from None
        if not any("{file}" in word for word in self._words):
            raise InputError("the solver command must contain {file}")
        if not shutil.which(self._words[0]):
            raise InputError(f"the solver command's program {self._words[0]!r} was not found")
        self._scratch = scratch

    def bounded_count(self, cnf: Cnf, rows: Sequence[int], limit: int) -> int:
        # On a cluster's worker the caller's scratch folder does not exist.
        scratch = self._scratch if self._scratch and os.path.isdir(self._scratch) else None
        try:
            with tempfile.TemporaryDirectory(prefix="projcount-", dir=scratch) as folder:
                values = {
                    "file": os.path.join(folder, "cell.cnf"),
                    "scope": os.path.join(folder, "scope.txt"),
                    "maxcount": str(limit),
                }
                _write_cell(values["file"], values["scope"], cnf, rows)
                finished = subprocess.run(
                    [_PLACEHOLDER.sub(lambda found: values[found[1]], w) for w in self._words],
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    text=True,
                    errors="replace",
                )
        except OSError as error:
            raise SolverError(f"cannot run the solver command: {error}") from None
        if finished.returncode not in _ANSWERED:
            last_words = quoted((finished.stderr or finished.stdout).strip()[-200:], 200)
            raise SolverError(
                f"the solver command ended with status {finished.returncode}: {last_words}"
            )
        return min(limit, _read_count(finished.stdout, len(cnf.scope), limit))


def _write_cell(path: str, scope_path: str, cnf: Cnf, rows: Sequence[int]) -> None:
    added, variables = reduced_xor_clauses(cnf, rows)
    shown = cnf.scope
    if not shown:  # programs take an empty scope for "no projection"; a constant says the same
        variables += 1
        shown = [variables]
        added.append([variables])
    Path(scope_path).write_text("".join(f"{variable}\n" for variable in shown))
    scope = "".join(f"{variable} " for variable in shown)
    with open(path, "w") as file:
        file.write(f"p cnf {variables} {cnf.clause_count + len(added)}\n")
        # The spellings of clasp, CryptoMiniSat and the competition.
        file.writelines(f"c {keyword} {scope}0\n" for keyword in ("project", "ind", "p show"))
        for clause in chain(cnf.clauses(), added):
            file.write(" ".join(map(str, [*clause, 0])) + "\n")


def _read_count(output: str, scope_size: int, limit: int) -> int:
    if _GAVE_UP.search(output):
        raise SolverError("the solver command gave up without an answer")
    listed = _listed_models(output)
    projected = {frozenset(v for v in model if 0 < v <= scope_size) for model in listed}
    if len(projected) < len(listed):
        raise SolverError("the solver command ignores the scope: it listed one model twice")
    exhausted = bool(re.search(r"^s +UNSATISFIABLE\b", output, re.M))
    satisfiable = bool(re.search(r"^s +SATISFIABLE\b", output, re.M))
    stated = set(_COUNT_LINE.findall(output))
    if len(stated) == 1:
        [(digits, more)] = stated
        number = int(digits)
        consistent = number <= 1 << scope_size and (number > 0 or not satisfiable)
        if consistent and (number >= limit or not more):
            return number
    elif not stated and (len(listed) >= limit or (exhausted and (listed or not satisfiable))):
        return len(listed)
    raise SolverError(
        f"the solver command's output has no complete count: {quoted(output.strip()[-200:], 200)}"
    )


def _listed_models(output: str) -> list[list[int]]:
    lines = re.findall(r"^v((?:[ \t]+-?\d{1,10})+)[ \t\r]*$", output, re.M)
    return split_at_zeros(int(word) for line in lines for word in line.split())
