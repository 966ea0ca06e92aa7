"""From an SMT-LIB file or Z3's objects to a Cnf. Importing it needs Z3."""

from __future__ import annotations

import hashlib

from projcount.run.loaded import Identity, Loaded
from projcount.smt.lowering import encode
from projcount.smt.question import question_of_objects, question_of_script
from projcount.smt.script import read_script
from projcount.smt.terms import errors_about


def load_smtlib(text: bytes, name: str, scope: object, assumptions: object) -> Loaded:
    script = read_script(text, name, takes_integers=True)
    with errors_about(name):
        question = question_of_script(script, scope, assumptions)
        cnf, constants = encode(question)
    # Of the source and not its CNF, so that a checkpoint outlives a change of Z3.
    parts = [script.text, list(question.scope), [term.sexpr() for term in question.assumed]]
    digest = hashlib.sha256(ascii(parts).encode()).hexdigest()
    return Loaded(cnf, (), Identity(digest), constants)


def load_z3(source: object, scope: object, assumptions: object) -> Loaded:
    with errors_about("the Z3 formula"):
        cnf, constants = encode(question_of_objects(source, scope, assumptions))
    return Loaded(cnf, vocabulary=constants)
