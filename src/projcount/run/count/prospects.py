"""How much time the exact engines are worth. It decides who answers, never what the answer is."""

from projcount.core.cnf import Cnf
from projcount.counting.estimator import Forecast

_LOW_TREEWIDTH = 25  # up to here, one of the engines mostly answers in a fraction of a second
_MOST_LITERALS_INSPECTED = 30_000
_SLOW_SECONDS = 50  # of one core, in the forecast of the estimator's whole work
_LEAST_SHARE_DONE = 0.07  # so no estimator counts as slow before it has had 3.5 s
_FEW_MODELS_BITS = 32
_FIRST_CHANCE_SECONDS = 30
_LASTING_SHARE = 0.15


def has_low_treewidth(cnf: Cnf) -> bool:
    """Whether it has an elimination order of small width."""
    from projcount.simplify.min_degree import order_within

    size = len(cnf.literals) + sum(len(xor.variables) ** 2 for xor in cnf.xors)
    if size > _MOST_LITERALS_INSPECTED:
        return False
    constraints = [*cnf.clauses(), *(list(xor.variables) for xor in cnf.xors)]
    return order_within(constraints, _LOW_TREEWIDTH) is not None


def seconds_worth(forecast: Forecast, spent: float) -> float:
    """How many core-seconds the engines may take from an estimator that has used `spent`.

    Where the engines have a chance they get half a minute at once, and in any case a small lasting
    share. They have little chance against an estimator that will soon be done, as they need seconds
    to start. Nor have they much if the models are few: then no parts multiply, and they must refute
    all the rest, just as the estimator must.
    """
    lasting = _LASTING_SHARE * (spent - _FIRST_CHANCE_SECONDS)
    is_slow = spent > _SLOW_SECONDS * max(forecast.share_done, _LEAST_SHARE_DONE)
    has_chance = is_slow and forecast.models.bit_length() > _FEW_MODELS_BITS
    return lasting + _FIRST_CHANCE_SECONDS if has_chance else lasting
