"""Estimators by the name of their method. Each is imported only when it is needed."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from projcount.counting.estimator import Estimator
from projcount.counting.plan import Plan, plan_paper, plan_sketch
from projcount.guarantee import Guarantee

# It takes the size of the scope, and a count that is known to be reached.
NewEstimator = Callable[[Plan, Guarantee, int, int], Estimator]


class Method(NamedTuple):
    module: str
    class_name: str
    plan: Callable[[Guarantee], Plan]
    is_proven: bool

    def load(self) -> NewEstimator:
        new: NewEstimator = getattr(import_module(self.module), self.class_name)
        return new


ESTIMATORS = {
    "sketch": Method("projcount.counting.sketch", "Sketch", plan_sketch, is_proven=True),
    "paper": Method("projcount.counting.paper", "Main", plan_paper, is_proven=False),
}
