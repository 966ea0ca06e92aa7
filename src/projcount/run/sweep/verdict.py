"""Judges one build: by the gates, or if there are none, by whether it is constant time."""

from projcount.core.result import LeakResult
from projcount.programs.question import LeakQuestion
from projcount.run.leak.goal import LeakGoal
from projcount.run.options import Options
from projcount.run.state import State


def verdict_of(result: LeakResult) -> str:
    verdicts = {gate.verdict for gate in result.gates} or {_constant_time_verdict(result)}
    if "violated" in verdicts:
        return "violated"
    if result.status not in ("complete", "bounded"):
        return result.status
    return "holds" if verdicts == {"holds"} else "undecided"


def _constant_time_verdict(result: LeakResult) -> str:
    if result.constant_time is False:
        return "violated"
    # That no input is admissible must not pass for "no leak".
    is_shown = result.constant_time and result.conclusive and result.lower > 0
    return "holds" if is_shown else "undecided"


def gate_in_words(question: LeakQuestion) -> str:
    limits = {"most": question.max_bits, "least": question.min_bits}
    gates = [
        f"at {side} {bits:g} bit{'s' * (bits != 1)}"
        for side, bits in limits.items()
        if bits is not None
    ]
    return " and ".join(gates) or "constant time"


class BuildGoal(LeakGoal):
    """Lets --gate-only stop a run whose gate is constant time, too."""

    def is_reached_early(self, state: State, options: Options) -> bool:
        if not super().is_reached_early(state, options):
            return False
        result = self.result(state, options, "bounded", {})
        return verdict_of(result) != "undecided" or not result.conclusive
