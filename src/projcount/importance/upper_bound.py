"""Weighted mini-bucket elimination (Liu and Ihler, 2011): an upper bound on the count.

A variable's terms are split into mini-buckets with powers that sum to 1, and each sends on its
power sum. By Hölder's inequality that can only raise the count. The bound stays sound for any such
powers, and for any shifts between the mini-buckets that sum to 0. So `tighten` needs no proof: it
moves both towards where the mini-buckets agree. All tables hold logarithms.
"""

import math
from collections.abc import Iterator

import numpy

from projcount.core.cancellation import stop_if_unwanted
from projcount.importance.graphical_model import GraphicalModel
from projcount.importance.mini_buckets import Group, Term, eliminate
from projcount.importance.tables import (
    NEGLIGIBLE,
    Condition,
    Table,
    falsifying,
    log_marginal,
    magnitude,
    power_sum,
    widened,
)

_DAMPING = 0.5  # whole steps overshoot
_LEAST_POWER = 0.01  # of an equal share
_LEAST_REACH = 28.0
_ROUNDING = 2.0**-50


class MiniBucket:
    """Its first variable is the one that it eliminates."""

    def __init__(self, group: Group, power: float) -> None:
        self.variables = list(group.variables)
        self.terms = group.terms
        self.power = power
        self.shared: list[int] = []  # with the variable's other mini-buckets
        self.shift = self.table = self.message = numpy.zeros(())
        self.belief: Table | None = None  # about the other variables, from later mini-buckets
        self.receiver_power = 1.0
        self.offset = 0.0  # taken out of the message, so that all numbers stay small


class Bound:
    """`size` is cheap, as only `tighten` builds tables. Terms wider than `width` are left out."""

    def __init__(self, graph: GraphicalModel, terms: list[Term], width: int) -> None:
        self.buckets: list[list[MiniBucket]] = []  # in the order of elimination
        self.log_value = math.inf
        self._log_weights = graph.log_weights
        self._place: dict[int, int] = {}
        # How far one step may shift, and a belief that stands for -inf: both outweigh any weight.
        self._reach = _LEAST_REACH - min(map(min, graph.log_weights.values()), default=0)
        self._never = -25 * self._reach
        narrow = (term for term in terms if len(term.variables) <= width)
        eliminate(narrow, graph.summed, width, self._add_bucket)
        for bucket in self.buckets:
            shared = set.intersection(*({*mini.variables} for mini in bucket))
            for mini in bucket:
                mini.variables.sort(key=self._place.__getitem__)
                mini.shared = [variable for variable in mini.variables if variable in shared]

    def minis(self) -> Iterator[MiniBucket]:
        return (mini for bucket in self.buckets for mini in bucket)

    @property
    def size(self) -> int:
        return sum(1 << len(mini.variables) for mini in self.minis())

    @property
    def is_split(self) -> bool:
        return any(len(bucket) > 1 for bucket in self.buckets)

    def tighten(self) -> None:
        """One pass of message passing. The first pass builds the tables."""
        with numpy.errstate(all="ignore"):  # -inf less -inf is NaN, which fmax removes
            if self.log_value < math.inf:
                self._send_beliefs_back()
            for bucket in self.buckets:
                stop_if_unwanted()
                self._eliminate(bucket)
        self.log_value = math.fsum(mini.offset for mini in self.minis())

    def rounding(self) -> float:
        """Bounds what floating point has done to the logarithm of any model's product."""
        return _ROUNDING * sum(
            (len(mini.terms) + len(bucket) + 64)
            * (magnitude(mini.table) + magnitude(mini.shift) + 64)
            for bucket in self.buckets
            for mini in bucket
        )

    def _add_bucket(self, variable: int, groups: list[Group]) -> list[Term]:
        self._place[variable] = len(self.buckets)
        bucket = [MiniBucket(group, 1 / len(groups)) for group in groups]
        self.buckets.append(bucket)
        return [Term(frozenset(mini.variables) - {variable}, mini) for mini in bucket]

    def _eliminate(self, bucket: list[MiniBucket]) -> None:
        for mini in bucket:
            mini.table = self._sum_of_terms(mini)
        false, true = self._log_weights.get(bucket[0].variables[0], (0, 0))
        bucket[0].table[0] += false
        bucket[0].table[1] += true
        if len(bucket) > 1:
            self._match(bucket)
        for mini in bucket:
            message = power_sum(mini.table, mini.power)
            mini.offset = float(message.max())
            mini.message = message - mini.offset

    def _sum_of_terms(self, mini: MiniBucket) -> Table:
        table = numpy.zeros((2,) * len(mini.variables))
        for own, content in mini.terms:
            if isinstance(content, MiniBucket):
                table += widened(content.message, own, mini.variables)
            elif isinstance(content, Condition):
                order = numpy.argsort([self._place[variable] for variable in content.variables])
                logs = numpy.log(content.table.transpose(order), dtype=float)
                table += widened(logs, own, mini.variables)
            else:
                table[falsifying(content, mini.variables)] = -numpy.inf
        return table

    def _match(self, bucket: list[MiniBucket]) -> None:
        """Shifts towards equal beliefs on the shared variables, and powers to equal entropies."""
        damping = 1 if bucket[0].belief is None else _DAMPING  # the first pass takes whole steps
        marginals, entropies = zip(*map(self._belief_and_entropy, bucket), strict=True)
        agreed = sum(mini.power * own for mini, own in zip(bucket, marginals, strict=True))
        for mini, own in zip(bucket, marginals, strict=True):
            mini.shift = mini.shift + (agreed - own) * mini.power * damping
        bucket[-1].shift = -numpy.sum([mini.shift for mini in bucket[:-1]], 0)
        powers = [
            max(mini.power * math.exp(-entropy), _LEAST_POWER / len(bucket))
            for mini, entropy in zip(bucket, entropies, strict=True)
        ]
        for mini, power in zip(bucket, powers, strict=True):
            mini.table += widened(mini.shift, mini.shared, mini.variables)
            mini.power = power / math.fsum(powers)

    def _belief_and_entropy(self, mini: MiniBucket) -> tuple[Table, float]:
        """Its belief on the shared variables, and its own variable's entropy given the others."""
        lowest, entropy = self._never, 0.0
        if mini.belief is None:
            joint = numpy.fmax((mini.table - mini.table.max()) / mini.power, lowest)
        else:
            table = mini.table + widened(mini.shift, mini.shared, mini.variables)
            message = power_sum(table, mini.power)
            given = numpy.fmax((table - message) / mini.power, lowest)
            change = (message - mini.offset - mini.message) / mini.receiver_power
            others = numpy.fmax(mini.belief + change, lowest)
            joint = given + (others - others.max())
            shares = numpy.exp(numpy.maximum(joint, NEGLIGIBLE))
            entropy = -float((shares * given).sum() / shares.sum())
        marginal = log_marginal(joint, mini.variables, mini.shared)
        return numpy.maximum(marginal - marginal.max(), -self._reach), entropy

    def _send_beliefs_back(self) -> None:
        for mini in reversed([*self.minis()]):
            if len(mini.variables) == 1:
                mini.belief = numpy.zeros(())
            assert mini.belief is not None
            given = (mini.table - (mini.message + mini.offset)) / mini.power
            joint = numpy.fmax(given + mini.belief, self._never)
            for own, sender in mini.terms:
                if isinstance(sender, MiniBucket):
                    sender.belief = log_marginal(joint, mini.variables, own)
                    sender.receiver_power = mini.power
