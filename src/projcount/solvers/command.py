"""An outside program as Bounded#SAT. docs/command.md describes what it gets and may print."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from projcount.core.cancellation import can_become_unwanted, stop_if_unwanted
from projcount.core.cnf import Cnf, split_at_zeros
from projcount.core.errors import InputError, SolverError, quoted
from projcount.core.integers import divide_up
from projcount.solvers.export import exported

_PLACEHOLDER = re.compile(r"\{(file|scope|maxcount)\}")
_ANSWERED = (0, 10, 20, 30)  # the exit statuses of SAT solvers and of clasp
_COUNT_LINE = re.compile(
    r"^(?:s (?:p?mc )?|c s exact arb int |(?:c )?Models *: *)?(\d{1,100})(\+?)[ \t\r]*$", re.M
)
_GAVE_UP = re.compile(r"^(?:s +|c +)?(?:UNKNOWN|INDETERMINATE|INTERRUPTED|TIME LIMIT)\b", re.M)
_CUT_SHORT = "UNTIL being interrupted"  # sharpCDCL says so on standard error, and prints a count
# After a complete search that found nothing, sharpCDCL says this and then crashes.
_NONE_FOUND = "Found Models: 0\n"
_SECONDS_BETWEEN_CHECKS = 0.25


class CommandCounter:
    def __init__(self, command: str, scratch: str | None = None) -> None:
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"the solver command cannot be split into words: {error}") from None
        if not any("{file}" in word for word in self._words):
            raise InputError("the solver command must contain {file}")
        if not shutil.which(self._words[0]):
            program = quoted(self._words[0], 200)
            raise InputError(f"the solver command's program {program} was not found")
        self._scratch = scratch

    def bounded_count(self, cnf: Cnf, rows: Sequence[int], limit: int) -> int:
        cell = exported(cnf, rows)
        if cell.is_solved:
            return min(limit, cell.multiplier)
        needed = divide_up(limit, cell.multiplier)
        finished = self._run_on(cell, needed)
        if finished.returncode == -signal.SIGSEGV and finished.stderr.endswith(_NONE_FOUND):
            return 0
        if finished.returncode not in _ANSWERED:
            last_words = _last_line(finished.stderr.strip() or finished.stdout)
            raise SolverError(
                f"the solver command ended with status {finished.returncode}: {last_words}"
            )
        count = _read_count(finished.stdout, len(cell.scope), needed)
        if count < needed and _CUT_SHORT in finished.stderr:
            raise SolverError("the solver command was interrupted before its count was complete")
        return min(limit, count * cell.multiplier)

    def _run_on(self, cell: Cnf, limit: int) -> subprocess.CompletedProcess[str]:
        # On a cluster's worker the caller's scratch folder does not exist.
        scratch = self._scratch if self._scratch and os.path.isdir(self._scratch) else None
        try:
            with tempfile.TemporaryDirectory(prefix="projcount-", dir=scratch) as folder:
                values = {
                    "file": os.path.join(folder, "cell.cnf"),
                    "scope": os.path.join(folder, "scope.txt"),
                    "maxcount": str(limit),
                }
                _write_cell(values["file"], values["scope"], cell)
                return _run([_PLACEHOLDER.sub(lambda m: values[m[1]], w) for w in self._words])
        except OSError as error:
            raise SolverError(f"cannot run the solver command: {error}") from None


def _run(words: list[str]) -> subprocess.CompletedProcess[str]:
    # A child of ours is killed with its group. Elsewhere we must end a script's children too.
    has_own_group = can_become_unwanted()
    with subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        start_new_session=has_own_group,
    ) as process:
        try:
            while True:
                stop_if_unwanted()
                with suppress(subprocess.TimeoutExpired):
                    output, errors = process.communicate(timeout=_SECONDS_BETWEEN_CHECKS)
                    return subprocess.CompletedProcess(words, process.returncode, output, errors)
        except BaseException:
            if has_own_group:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            raise


def _write_cell(path: str, scope_path: str, cell: Cnf) -> None:
    Path(scope_path).write_text("".join(f"{variable}\n" for variable in cell.scope))
    scope = "".join(f"{variable} " for variable in cell.scope)
    with open(path, "w") as file:
        file.write(f"p cnf {cell.variables} {cell.clause_count}\n")
        # The spellings of clasp, CryptoMiniSat and the competition.
        file.writelines(f"c {keyword} {scope}0\n" for keyword in ("project", "ind", "p show"))
        for clause in cell.clauses():
            file.write(" ".join(map(str, [*clause, 0])) + "\n")


def _read_count(output: str, scope_size: int, limit: int) -> int:
    if _GAVE_UP.search(output):
        raise SolverError("the solver command gave up without an answer")
    listed = _listed_models(output)
    projected = {frozenset(v for v in model if 0 < v <= scope_size) for model in listed}
    if len(projected) < len(listed):
        raise SolverError("the solver command ignores the scope: it listed one model twice")
    exhausted = bool(re.search(r"^(?:s +UNSATISFIABLE\b|UNSATISFIABLE\s*$)", output, re.M))
    satisfiable = bool(re.search(r"^(?:s +)?SATISFIABLE\b", output, re.M))
    stated = set(_COUNT_LINE.findall(output))
    if len(stated) == 1:
        [(digits, more)] = stated
        number = int(digits)
        consistent = number <= 1 << scope_size and (number > 0 or not satisfiable)
        if consistent and (number >= limit or not more):
            return number
    elif not stated and (len(listed) >= limit or (exhausted and (listed or not satisfiable))):
        return len(listed)
    raise SolverError(f"the solver command's output has no complete count: {_last_line(output)}")


def _last_line(output: str) -> str:
    return quoted(output.strip().rpartition("\n")[2], 200)


def _listed_models(output: str) -> list[list[int]]:
    lines = re.findall(r"^v((?:[ \t]+-?\d{1,10})+)[ \t\r]*$", output, re.M)
    return split_at_zeros(int(word) for line in lines for word in line.split())
