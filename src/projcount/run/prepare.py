"""All that comes before the count: read, analyse a program, simplify. It may run in a child."""

from __future__ import annotations

from collections.abc import Generator
from typing import TYPE_CHECKING

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError
from projcount.run import factories
from projcount.run.loaded import Identity, Loaded, LoadedProgram, Loader
from projcount.run.options import Options
from projcount.run.state import FormulaSummary, InputSummary, Original

if TYPE_CHECKING:
    from projcount.run.checkpointing import Checkpointer
    from projcount.run.state import InputEvent

_MOST_LITERALS_RACED = 3_000_000
_MOST_CONFLICTS = 20_000


def prepare(
    load: Loader, options: Options, checkpointer: Checkpointer | None, bounds_delta: float
) -> Generator[InputEvent | Original | Cnf, None, None]:
    """Yields an InputSummary, a program's Findings, a FormulaSummary, any Original, and the Cnf.

    Findings come many times. They are the last report if there is no one formula to count.
    """
    loaded = load()
    if isinstance(loaded, Loaded) and loaded.cnf.weights:
        options.check_for_weights()
    identity = _identity(loaded) if checkpointer else None
    stored = checkpointer.stored_formula(identity) if checkpointer and identity else None
    if isinstance(loaded, Loaded):
        cnf = loaded.cnf
        if options.lower_bound > cnf.largest_count:
            raise InputError("the lower bound is above the number of assignments to the scope")
        reading = InputSummary(loaded.warnings, identity, not isinstance(cnf.scope, range))
        yield reading._replace(zero_means_no_model=_zero_means_no_model(cnf))
    else:
        bits = loaded.channel.secret_bits
        yield InputSummary(
            loaded.warnings, identity, True, loaded.is_conclusive, bits, loaded.subject
        )
        if checkpointer and stored and (findings := checkpointer.findings):
            yield findings
            cnf = stored
        elif checkpointer and stored and checkpointer.earlier_reading(loaded.identity):
            cnf = stored
        else:
            from projcount.run.leak.analysis import analyse

            if not (rest := (yield from analyse(loaded, options, bounds_delta))):
                return
            cnf = rest
    del loaded
    yield FormulaSummary.of(cnf)
    if options.method == "auto" and not cnf.is_solved and len(cnf.literals) <= _MOST_LITERALS_RACED:
        yield Original(cnf)
    yield stored or factories.simplified(cnf, options)


def _zero_means_no_model(cnf: Cnf) -> bool | None:
    if all(map(all, cnf.weighted.values())):
        return True
    from projcount.solvers.pysat_native import Glucose

    has_model = Glucose.of(cnf).solve([], _MOST_CONFLICTS)
    return None if has_model is None else not has_model


def _identity(loaded: Loaded | LoadedProgram) -> Identity:
    from projcount.formats.checkpoint import digest_of

    if isinstance(loaded, LoadedProgram):
        return loaded.identity
    return loaded.identity or Identity(digest_of(loaded.cnf))
