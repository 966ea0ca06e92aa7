"""A program as a function from secrets to outputs, and the cheapest formula for its leak."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from projcount.cnf import Cnf
from projcount.leakage.blast import Blasted, blast, project
from projcount.leakage.terms.encoding import Encoder, bit_names
from projcount.leakage.terms.graph import Term, Value, as_signed
from projcount.simplify.closure import determined_by
from projcount.simplify.queries import as_clauses
from projcount.solvers.pysat_native import Glucose

_WORK = 400_000_000  # the query's conflicts times the formula's clauses
_LEAST_CONFLICTS = 300
_MOST_CONFLICTS = 10_000

Collision = tuple[dict[str, int], dict[str, int]]


class Secret(NamedTuple):
    name: str
    term: Term  # a variable
    signed: bool


class Channel(NamedTuple):
    """Wherever the assumption holds, the outputs are a function of the secrets."""

    secrets: list[Secret]
    assumed: Value
    outputs: list[Term]


class Analysis(NamedTuple):
    outputs: Cnf  # projected on the outputs
    to_count: Cnf  # has the same count
    secret_bits: int
    ceiling: int
    injective: bool | None
    collision: Collision | None


def analyse(channel: Channel) -> Analysis:
    """A secret bit that is not in the formula changes nothing. If the outputs determine all the
    other bits, then outputs and admissible values of those bits correspond one to one, and counting
    the latter takes only the assumptions.
    """
    encoder = Encoder()
    assumptions = [encoder.condition(channel.assumed)]
    blasted = blast(assumptions, [encoder.vector(term) for term in channel.outputs])
    every_bit = [bit for secret in channel.secrets for bit in bit_names(secret.term)]
    used = [bit for bit in every_bit if bit in blasted.variable_of]
    unused = next((bit for bit in every_bit if bit not in blasted.variable_of), None)
    collides, pair = _two_copy_query(blasted, used)
    to_count = blasted.cnf
    if collides is False:
        admissible = blast(assumptions, [])
        to_count = project(admissible.cnf, admissible.variable_of, used)
    if unused is not None and pair is None and (one := _any_secret(blasted, used)) is not None:
        pair = one, one | {unused}
    collision = pair and (_values(channel.secrets, pair[0]), _values(channel.secrets, pair[1]))
    injective = False if pair else True if collides is False and unused is None else None
    ceiling = (1 << len(used)) - bool(collides)
    return Analysis(blasted.cnf, to_count, len(every_bit), ceiling, injective, collision)


def _two_copy_query(
    blasted: Blasted, bits: Sequence[str]
) -> tuple[bool | None, tuple[set[str], set[str]] | None]:
    """Whether two secrets that differ in `bits` share an output, and each one's true bits."""
    cnf = blasted.cnf
    # The copies share what the outputs plainly determine. For a cipher's rounds, that is all.
    shared = determined_by(cnf, cnf.scope)
    if shared.issuperset(blasted.variable_of[bit] for bit in bits):
        return False, None
    clauses, offset = as_clauses(cnf)

    def twin(literal: int) -> int:
        return literal if abs(literal) in shared else literal + (offset if literal > 0 else -offset)

    solver = Glucose(chain(clauses, (map(twin, clause) for clause in cnf.clauses())))
    variables = [blasted.variable_of[bit] for bit in bits]
    differs = range(2 * offset + 1, 2 * offset + 1 + len(bits))
    for variable, flag in zip(variables, differs, strict=True):
        solver.add_clauses([[-flag, variable, twin(variable)], [-flag, -variable, -twin(variable)]])
    solver.add_clauses([differs])
    answer = solver.solve([], _budget(cnf))
    if not answer:
        return answer, None
    true = set(solver.model())
    first = {bit for bit, v in zip(bits, variables, strict=True) if v in true}
    second = {bit for bit, v in zip(bits, variables, strict=True) if twin(v) in true}
    return True, (first, second)


def _any_secret(blasted: Blasted, bits: Sequence[str]) -> set[str] | None:
    solver = Glucose(as_clauses(blasted.cnf)[0])
    if not solver.solve([], _budget(blasted.cnf)):
        return None
    true = set(solver.model())
    return {bit for bit in bits if blasted.variable_of[bit] in true}


def _budget(cnf: Cnf) -> int:
    return max(_LEAST_CONFLICTS, min(_MOST_CONFLICTS, _WORK // (cnf.clause_count + 1)))


def _values(secrets: Sequence[Secret], true_bits: set[str]) -> dict[str, int]:
    values = {}
    for name, term, signed in secrets:
        bits = bit_names(term)
        value = sum(1 << index for index, bit in enumerate(bits) if bit in true_bits)
        values[name] = as_signed(value, term.bits) if signed else value
    return values
