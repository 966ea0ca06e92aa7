"""SMT-LIB 2 bit-vector formulas, projected on named constants."""

from __future__ import annotations

from collections.abc import Sequence

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, quoted, some_of
from projcount.programs.smtlib import channel_of
from projcount.smt.blast import blast
from projcount.smt.script import read_script
from projcount.smt.support import check_supported
from projcount.smt.terms import check_size, errors_about, subterms
from projcount.terms.channel import Channel


def parse_smtlib(text: bytes, name: str, observe: Sequence[str]) -> Channel | Cnf:
    """A Cnf if the formula cannot be put into our terms."""
    script = read_script(text, name)
    with errors_about(name):
        if not observe:
            candidates = some_of(map(quoted, script.lines))
            raise InputError(f"say what to observe with --observe; the candidates are {candidates}")
        assertions, constants = script.parsed(observe)
        outputs = list(constants.values())
        terms = [*assertions, *outputs]
        check_supported(list(subterms(terms)), script.function_lines | script.lines, False)
        check_size(terms)
        return channel_of(assertions, outputs) or blast(assertions, outputs).cnf
