"""A program's terms as a Cnf."""

from __future__ import annotations

from collections.abc import Sequence

from projcount.cnf import Cnf
from projcount.leakage.terms.encoding import Encoder
from projcount.leakage.terms.graph import Term, Value
from projcount.smt.blast import blast


def blast_terms(assumptions: Sequence[Value], outputs: Sequence[Term]) -> Cnf:
    encoder = Encoder()
    return blast(list(map(encoder.condition, assumptions)), list(map(encoder.vector, outputs))).cnf
