"""Estimators by the name of their method. Each is imported only when it is needed."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from projcount.core.guarantee import Guarantee
from projcount.counting.estimator import HashingEstimator
from projcount.counting.plan import Plan, plan_importance, plan_paper, plan_sketch

# The ints are the size of the scope, and a known lower bound on the count.
NewEstimator = Callable[[Plan, Guarantee, int, int], HashingEstimator]


class Method(NamedTuple):
    module: str
    plan: Callable[[Guarantee], Plan]
    is_proven: bool
    hashing_class: str = ""

    def load(self) -> ModuleType:
        return import_module(self.module)

    def hashing_estimator(self) -> NewEstimator:
        new: NewEstimator = getattr(self.load(), self.hashing_class)
        return new


ESTIMATORS = {
    "sketch": Method("projcount.counting.sketch", plan_sketch, True, "Sketch"),
    "importance": Method("projcount.importance.estimator", plan_importance, True),
    "paper": Method("projcount.counting.paper", plan_paper, False, "Main"),
}
