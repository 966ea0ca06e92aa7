"""Compares what projcount says about generated machine code with its real runs."""

from random import Random
from typing import NamedTuple

import projcount
from projcount.core.errors import InputError
from projcount.programs.machine.frontend import translate_machine_code
from projcount.programs.models.verifier import ENDING_BITS
from projcount.programs.question import LEVELS, LeakQuestion
from projcount.terms.substitution import variables_in
from support.freestanding import Build, executable_of
from support.machine_programs import SECRETS, name_of, source_of
from support.plain_terms import evaluate
from support.real_runs import real_runs

CHANNELS = ("branches", "addresses", "steps")
VALUES, VALUES_FROM_C = "values", "values from C"
AGREES, IN_RANGE, REFUSED, DIFFERS = "agrees", "in range", "refused", "differs"
_FLAGS = (
    ("-fno-pic", "-fno-stack-protector"),
    ("-fPIC", "-fstack-protector-strong"),
    ("-fPIC", "-fno-stack-protector", "-fomit-frame-pointer"),
    ("-fno-pic", "-fstack-protector-all"),
    ("-fPIE", "-fno-stack-protector", "-fno-omit-frame-pointer"),
)


def builds_of(target, seeds, programs_in_one):
    """They go through the levels, and through the other flags at another pace."""
    for number, start in enumerate(range(0, len(seeds), programs_in_one)):
        level, flags = LEVELS[number % len(LEVELS)], _FLAGS[number % len(_FLAGS)]
        yield Build(target, level, seeds[start : start + programs_in_one], flags)


class Case(NamedTuple):
    """A question about one program, and what its real runs show for each secret."""

    seed: int
    subject: str  # a channel, VALUES or VALUES_FROM_C
    question: LeakQuestion
    real: list[int]

    def outcome(self):
        comparison = _compare_counts if self.question.channels else _compare_values
        try:
            return Outcome(self, *comparison(self.question, self.real))
        except InputError as error:
            return Outcome(self, REFUSED, str(error))


class Outcome(NamedTuple):
    case: Case
    verdict: str
    detail: str


def cases_of(build, folder):
    """To save time, only the first program has its steps counted and is also given as C."""
    executable = executable_of(build, folder)
    for seed, runs in zip(build.seeds, real_runs(executable, build.target), strict=True):
        question = LeakQuestion((str(executable),), name_of(seed))
        values = [run.value for run in runs]
        yield Case(seed, VALUES, question, values)
        is_first = seed == build.seeds[0]
        for channel in CHANNELS if is_first else ("branches", "addresses"):
            traces = [getattr(run, channel) for run in runs]
            yield Case(seed, channel, question._replace(channels=(channel,)), traces)
        if is_first:
            (source := folder / "program.c").write_text(source_of([seed]))
            question = question._replace(
                paths=(str(source),), target=build.target, optimize=build.level, cflags=build.flags
            )
            yield Case(seed, VALUES_FROM_C, question, values)


def _compare_values(question, real):
    channel = translate_machine_code(question._replace(code="machine")).channel
    is_constant = all(term.bits == ENDING_BITS for term in channel.outputs)
    if is_constant and len(set(real)) > 1:  # the front end does not hand on a constant's value
        return DIFFERS, "the result is taken for a constant"
    if channel.uninterpreted:
        return IN_RANGE, "the result has operations that are not computed"
    # Whatever else the terms mention, such as a struct's padding, must not matter.
    random, roots = Random(0), [channel.assumed, *channel.outputs]
    columns = {
        term: [random.getrandbits(term.bits) for _ in real] for term in variables_in(roots, ~0)
    }
    columns |= {one.term: list(range(SECRETS)) for one in channel.secrets if one.name == "secret"}
    admitted, *outputs = evaluate(roots, columns)
    for secret, value in enumerate(real):
        # One output may say how the run ends, and 0 is by returning.
        expected = [value * (term.bits != ENDING_BITS) for term in channel.outputs]
        computed = [column[secret] for column in outputs] if admitted[secret] else "excluded"
        if computed != expected:
            return DIFFERS, f"secret {secret} gives {expected}, not {computed}"
    return AGREES, ""


def _compare_counts(question, real):
    result = projcount.leak(
        question.paths, question.function, channel=question.channels, seed=1, jobs=1
    )
    count = len(set(real))
    is_false_verdict = result.constant_time not in (None, count == 1)
    if is_false_verdict or not result.lower <= count <= result.upper:
        claim = f"{result.lower} to {result.upper}, constant_time={result.constant_time}"
        return DIFFERS, f"{count} traces, not {claim}"
    if not result.exact or not result.conclusive:
        return IN_RANGE, "; ".join(result.warnings) or result.method
    return (AGREES, "") if result.count == count else (DIFFERS, f"{count}, not {result.count}")
