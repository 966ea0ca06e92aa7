"""Bit-blasts a program's terms with Z3, into a Cnf that is projected on the outputs."""

from collections.abc import Sequence

from projcount.core.cnf import Cnf
from projcount.smt.blast import blast
from projcount.terms.graph import Term, Value
from projcount.terms.solving.z3_encoding import Encoder


def blast_terms(assumptions: Sequence[Value], outputs: Sequence[Term]) -> Cnf:
    encoder = Encoder()
    return blast(list(map(encoder.condition, assumptions)), list(map(encoder.vector, outputs))).cnf
