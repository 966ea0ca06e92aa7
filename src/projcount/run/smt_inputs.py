"""From an SMT-LIB file or Z3's objects to a Cnf. Importing it needs Z3."""

import hashlib
import re

from projcount.run.loaded import EarlierReading, Identity, Loaded
from projcount.smt.lowering import encode
from projcount.smt.model_check import ModelCheck
from projcount.smt.question import question_of_objects, question_of_script
from projcount.smt.script import read_script
from projcount.smt.terms import errors_about

_MISREAD_EARLIER = re.compile(r":named|pb(le|ge|eq)|rotate_")


def load_smtlib(text: bytes, name: str, scope: object, assumptions: object) -> Loaded:
    script = read_script(text, name)
    with errors_about(name):
        question = question_of_script(script, scope, assumptions)
        cnf, constants = encode(question)
    # Of the source and not its CNF, so that a checkpoint outlives a change of Z3.
    parts = [script.text, list(question.scope), [term.sexpr() for term in question.assumed]]
    identity = Identity(_digest(parts))
    if _MISREAD_EARLIER.search(script.text):
        identity = Identity(_digest([*parts, "exact"]), (EarlierReading(identity.digest, True),))
    return Loaded(cnf, (), identity, constants, ModelCheck(question, constants))


def _digest(parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def load_z3(source: object, scope: object, assumptions: object) -> Loaded:
    with errors_about("the Z3 formula"):
        question = question_of_objects(source, scope, assumptions)
        cnf, constants = encode(question)
    return Loaded(cnf, vocabulary=constants, check_models=ModelCheck(question, constants))
