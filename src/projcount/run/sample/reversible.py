"""Simplifies with a reconstruction stack, so `sample` and `models` can give the user's models."""

from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.vocabulary import Literals, Vocabulary
from projcount.run import factories
from projcount.run.loaded import Loaded
from projcount.run.options import Options
from projcount.run.state import InputSummary
from projcount.simplify.reconstruction import RecordingStack

NO_MODELS = "the formula is unsatisfiable, so it has no models"
_MULTIPLIED = "the file's multiplier is left out: it stands for variables that are not in the file"
_WEIGHTED = "the weights play no part in a list, which has the models of weight 0 too"


class Reversible(NamedTuple):
    cnf: Cnf  # simplified
    stack: RecordingStack
    vocabulary: Vocabulary


def input_summary(loaded: Loaded) -> InputSummary:
    warnings = loaded.warnings + ((_MULTIPLIED,) if loaded.cnf.multiplier > 1 else ())
    warnings += (_WEIGHTED,) if loaded.cnf.weights else ()
    return InputSummary(warnings, None, not isinstance(loaded.cnf.scope, range))


def reversible(loaded: Loaded, options: Options, for_listing: bool = False) -> Reversible:
    cnf = loaded.cnf._replace(multiplier=min(loaded.cnf.multiplier, 1), weights=None)
    stack = RecordingStack(cnf.scope)
    simplified = factories.simplified(cnf, options, stack, for_listing)
    return Reversible(simplified, stack, loaded.vocabulary or Literals(cnf.scope))
