"""The weights in a DIMACS file: the competition's `c p weight` lines, and `w` lines."""

from typing import NamedTuple

from projcount.core.given_weights import GivenWeights
from projcount.core.weights import precisely


class WeightLine(NamedTuple):
    line: int
    literal: int
    weight: str
    could_be_cachet: bool


def weights_of(lines: list[WeightLine], name: str, variables: int) -> tuple[GivenWeights, str]:
    """The weights, and a caveat to warn of at the first weight's line ("" if there is none).

    Cachet's `w` lines give a variable's probability. Other tools' give a literal's weight, and are
    told from them by a line for a negative literal.
    """
    weights, caveat = GivenWeights(name), ""
    is_cachet = bool(lines) and all(line.could_be_cachet for line in lines)
    for line, literal, text, _ in lines:
        if not is_cachet:
            weights.add(literal, text, line)
        elif text.partition(".")[0] == "-1" and not text.partition(".")[2].strip("0"):
            weights.add(literal, "1", line)
            weights.add(-literal, "1", line)
        else:
            weights.add_probability(literal, text, line)
    weights.check(variables)
    if is_cachet and (missing := variables - len({line.literal for line in lines})):
        with precisely():
            weights.unlisted /= 2
        caveat = (
            f"{missing} of the variables have no 'w' line, so as in Cachet both their literals "
            "weigh 0.5; 'w VARIABLE -1' makes them weigh 1"
        )
    return weights, caveat
