"""Writing files: whole or not at all."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress

from projcount.cnf import Cnf
from projcount.errors import ProjcountError
from projcount.formats.source import display_name
from projcount.integers import to_decimal


def write_atomically(path: str, pieces: Iterable[bytes]) -> None:
    """After a crash at any moment the file has its old content or its new one."""
    try:
        if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode):
            with open(path, "wb") as device:  # a pipe or a device must not be replaced
                device.writelines(pieces)
            return
        target = os.path.realpath(path)
        # One fixed name, so that a killed run's leftover is replaced and does not pile up.
        temporary = f"{target}.projcount-tmp"
        try:
            with suppress(FileNotFoundError):
                os.unlink(temporary)
            with open(temporary, "xb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, target)
        except BaseException:
            with suppress(OSError):
                os.unlink(temporary)
            raise
    except OSError as error:
        raise ProjcountError(f"cannot write {display_name(path)}: {error.strerror}") from None


def dimacs_lines(cnf: Cnf) -> Iterator[bytes]:
    def terminated(keyword: str, numbers: Iterable[int]) -> bytes:
        return (keyword + " ".join(map(str, [*numbers, 0])) + "\n").encode()

    xors = [xor for xor in cnf.xors if xor.variables or xor.odd]
    yield f"c t pmc\np cnf {cnf.variables} {cnf.clause_count + len(xors)}\n".encode()
    yield terminated("c p show ", cnf.scope)
    if cnf.multiplier != 1:
        yield f"c MUST MULTIPLY BY {to_decimal(cnf.multiplier)} 0\n".encode()
    for clause in cnf.clauses():
        yield terminated("", clause)
    for variables, odd in xors:
        if variables:
            yield terminated("x ", [variables[0] if odd else -variables[0], *variables[1:]])
        else:
            yield b"0\n"
