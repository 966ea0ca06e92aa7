"""Decides which code of a program is measured: its LLVM IR, or its machine code.

A leak in the IR is reported as it is. But a back end can turn a `select` into a branch, so where
the IR shows no leak in a side channel, the machine code decides.
"""

from collections.abc import Callable

from projcount.core.errors import InputError
from projcount.leakage.analysis.findings import AnalysisSettings
from projcount.programs.c.compiler.program import Program
from projcount.programs.c.frontend import IrFrontEnd
from projcount.programs.place import BeyondTheIrError
from projcount.programs.question import LeakQuestion
from projcount.programs.translation import Translation
from projcount.terms.channel import Channel

Progress = Callable[[str], object]


def machine_code(
    question: LeakQuestion, on_progress: Progress, program: Program | None = None
) -> Translation:
    from projcount.programs.machine.frontend import translate_machine_code

    return translate_machine_code(question, on_progress, program)


def ir_first(texts: list[bytes], question: LeakQuestion, on_progress: Progress) -> Translation:
    front_end = IrFrontEnd(texts, question, on_progress)
    try:
        ir = front_end.translate()
    except BeyondTheIrError as refusal:
        if question.code == "ir":
            raise InputError(f"{refusal}; try --code machine") from None
        try:
            return machine_code(question, on_progress, front_end.program)
        except InputError as error:
            raise InputError(f"{refusal}; and in the machine code: {error}") from None
    if question.code == "ir" or not question.channels:
        return ir
    on_progress("asking whether the IR leaks")
    if _shows_a_leak(ir.channel):
        if question.max_bits:
            text = "the gate judges the IR, and the machine code may leak more; see --code machine"
            return ir._replace(warnings=[*ir.warnings, text])
        return ir
    try:
        machine = machine_code(question, on_progress, front_end.program)
    except InputError as error:
        return _without_machine_code(ir, error)
    # The IR still has the names and the code as written, so it says more about the question.
    is_conclusive = ir.is_conclusive and machine.is_conclusive
    return machine._replace(
        question=ir.question
        if ir.question["secret"] == machine.question["secret"]
        else machine.question,
        warnings=list(dict.fromkeys([*ir.warnings, *machine.warnings])),
        is_conclusive=is_conclusive,
        idle_secrets=ir.idle_secrets,
        ir=ir,
        uninitialised_inputs=list(
            dict.fromkeys([*ir.uninitialised_inputs, *machine.uninitialised_inputs])
        ),
    )


def _without_machine_code(ir: Translation, error: InputError) -> Translation:
    warnings = [f"the machine code cannot be analysed, so the verdict is about the IR: {error}"]
    if place := ir.secret_selection:
        cause = "a secret reaches a select, or the like, which the back end may turn into a branch"
        warnings.append(str(place.error(cause)))
    is_conclusive = ir.is_conclusive and not place
    return ir._replace(warnings=[*ir.warnings, *warnings], is_conclusive=is_conclusive)


def _shows_a_leak(channel: Channel) -> bool:
    """Whether two runs are found that the side channel tells apart."""
    if not channel.sites:
        return False
    from projcount.leakage.attack.pipeline import Attack
    from projcount.leakage.attack.random_testing import sample_sites

    samples = sample_sites(channel.sites, channel.assumed)[0] if channel.steps is None else []
    if any(sample.varies for sample in samples):
        return True
    for findings in Attack(channel, AnalysisSettings(0, 0, map)).findings():
        if findings.facts.sites is not None:
            return findings.facts.constant_time is False
    return False
