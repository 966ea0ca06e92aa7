"""SMT-LIB formulas that `leak` analyses on terms."""

import math
import shutil
from collections import Counter
from itertools import product
from random import Random

import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

import projcount
from projcount.programs.smtlib import parse_smtlib
from projcount.terms.channel import Channel
from support import LEAK_FIXTURES, command, report


def test_a_released_checkpoint_of_smtlib_resumes(tmp_path):
    """It was written by a release that only hashed. Never regenerate it."""
    checkpoint = shutil.copy(LEAK_FIXTURES / "square-v1.checkpoint", tmp_path)
    words = [LEAK_FIXTURES / "square.smt2", "--observe", "square", "--checkpoint", checkpoint]
    fields = report("leak", *words, "--method", "sketch")
    assert (fields["count"], fields["seed"], fields["method"]) == ("699", 11, "sketch")


BINARY = [
    "add",
    "sub",
    "mul",
    "udiv",
    "urem",
    "sdiv",
    "srem",
    "smod",
    "shl",
    "lshr",
    "ashr",
    "and",
    "or",
    "xor",
    "nand",
    "nor",
    "xnor",
]
TESTS = ["=", "distinct", *(f"bv{s}{test}" for s in "us" for test in ("lt", "le", "gt", "ge"))]


def random_script(random):
    """Three constants of three bits, with definitions that may go round in circles."""

    def word(depth):
        if not depth:
            return random.choice(["x", "y", "z", f"(_ bv{random.randrange(8)} 3)"])
        a, b, k = word(depth - 1), word(random.randrange(depth)), random.randrange(5)
        wide = [f"((_ zero_extend 4) {a})", f"((_ sign_extend 4) {a})", f"((_ repeat 3) {a})"]
        wide += [f"(concat {a} (bvcomp {a} {b}) {b})"]
        return random.choice(
            [
                *(f"(bv{op} {a} {b})" for op in random.sample(BINARY, 6)),
                f"(bv{random.choice(['add', 'mul', 'xor'])} {a} {b} {word(0)})",
                f"(bv{random.choice(['not', 'neg'])} {a})",
                f"((_ rotate_{random.choice(['left', 'right'])} {k}) {a})",
                f"((_ extract {k + 2} {k}) {random.choice(wide)})",
                f"(ite {truth(depth - 1)} {a} {b})",
            ]
        )

    def truth(depth):
        if not depth or random.random() < 0.5:
            test = random.choice(TESTS)
            words = [word(depth) for _ in range(2 + (test[0] != "b" and random.random() < 0.3))]
            return f"({test} {' '.join(words)})"
        op = random.choice(["and", "or", "xor", "=>", "=", "distinct", "ite"])
        parts = [truth(depth - 1) for _ in range(3 if op == "ite" else random.choice([2, 3]))]
        return random.choice([f"({op} {' '.join(parts)})", f"(not (or false {parts[0]}))"])

    facts = [f"(= {random.choice('xyz')} {word(random.randrange(3))})" for _ in range(3)]
    facts = random.sample([*facts, truth(2), "true"], random.randrange(4))
    lines = [f"(declare-const {name} (_ BitVec 3))" for name in "xyz"]
    lines.append(f"(define-fun out () (_ BitVec 3) {word(2)})")
    return "\n".join([*lines, *(f"(assert {fact})" for fact in facts)])


@pytest.mark.slow
@settings(max_examples=120)
@given(st.integers(0, 2**32))
def test_smtlib_has_the_outputs_of_z3s_models(tmp_path_factory, seed):
    script = random_script(Random(seed))
    assert isinstance(parse_smtlib(script.encode(), "f", ["out"]), Channel)
    *facts, last = z3.parse_smt2_string(script + "(assert (= out out))")
    shown = z3.Concat(z3.If(z3.And(facts), z3.BitVecVal(1, 1), 0), last.arg(0), z3.BitVec("y", 3))
    names, sizes = z3.BitVecs("x y z", 3), Counter()
    for values in product([z3.BitVecVal(value, 3) for value in range(8)], repeat=3):
        value = z3.simplify(z3.substitute(shown, *zip(names, values, strict=True))).as_long()
        sizes[value] += value >> 6
    path, sizes = tmp_path_factory.mktemp("smt") / "f.smt2", +sizes
    path.write_text(script)
    result = projcount.leak(path, observe=["out", "y"])
    assert (result.count, result.exact, result.collision) == (len(sizes), True, None)
    if sizes:
        assert result.rarest_output_bits == pytest.approx(
            math.log2(sizes.total() / min(sizes.values()))
        )


def test_a_wide_smtlib_mixer_is_inverted(tmp_path):
    lines = [f"(declare-const x{i} (_ BitVec 64))" for i in range(9)]
    for i in range(8):
        mixed = f"(bvxor x{i} (bvlshr x{i} (_ bv29 64)))"
        lines.append(f"(assert (= (bvmul {mixed} #x9d4b2c6e5f318a77) x{i + 1}))")
    (tmp_path / "f.smt2").write_text("\n".join(lines))
    finished = command("leak", tmp_path / "f.smt2", "--observe", "x8")
    assert "64 bits\n" in finished.stdout and "output determines the secret" in finished.stdout


def test_smtlib_that_our_terms_lack_is_still_counted(tmp_path):
    script = "(declare-const x (_ BitVec 4)) (assert (bvumul_noovfl x x))"
    assert not isinstance(parse_smtlib(script.encode(), "f", ["x"]), Channel)
    (tmp_path / "f.smt2").write_text(script)
    assert projcount.leak(tmp_path / "f.smt2", observe="x").count == 4
