"""projcount plan: shows the threshold and the repetitions that a guarantee takes."""

from collections.abc import Sequence

from projcount.cli.arguments import new_parser
from projcount.cli.terminal import write_output
from projcount.core.guarantee import Guarantee
from projcount.counting.registry import ESTIMATORS
from projcount.report.machine_readable import json_text
from projcount.report.text import table

_THRESHOLDS = {"sketch": "k", "importance": "total score", "paper": "pivot"}
_EPILOG = """\
examples:
  projcount plan -e 0.1 -d 0.01
  projcount plan --method paper --tolerance 0.25 --confidence 0.99"""


def main(words: Sequence[str]) -> int:
    parser = new_parser("projcount plan", "Show how much work a guarantee takes.", _EPILOG)
    parser.add_argument("--method", choices=tuple(ESTIMATORS), default="sketch")
    parser.add_argument("--format", choices=("text", "json"), default="text")
    arguments = parser.parse_args(words)
    guarantee = Guarantee.checked(arguments.epsilon, arguments.delta, arguments.interval)
    method = ESTIMATORS[arguments.method]
    plan = method.plan(guarantee)
    if arguments.format == "json":
        fields = {"method": arguments.method, "proven": method.is_proven}
        write_output(json_text(plan._asdict() | guarantee._asdict() | fields))
        return 0
    rows = [
        ("Method", arguments.method),
        ("Guarantee", "epsilon {}, delta {}, {} interval".format(*guarantee)),
        ("Threshold", f"{plan.threshold} ({_THRESHOLDS[arguments.method]})"),
        ("Repetitions", str(plan.repetitions)),
        ("Exact", f"for counts up to {plan.exact_up_to}"),
        ("Proven", "yes" if method.is_proven else "no: the confidence is the paper's claim"),
    ]
    write_output(table(rows))
    return 0
