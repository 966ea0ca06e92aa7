"""Floating point on constants, against the machine."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from projcount.programs.llvm.ir.syntax import Instruction, Operand, scalar
from projcount.programs.llvm.semantics import floats


@given(st.sampled_from(["fadd", "fsub", "fmul", "fdiv"]), st.sampled_from([32, 64]), st.data())
def test_floating_point_rounds_as_the_machine_does(op, bits, data):
    pair = np.array([data.draw(st.floats(width=bits)) for _ in range(2)], f"float{bits}")
    with np.errstate(all="ignore"):
        expected = {"fadd": np.add, "fsub": np.subtract, "fmul": np.multiply, "fdiv": np.divide}[
            op
        ](*pair)
    type_ = scalar("float" if bits == 32 else "double", bits)
    instruction = Instruction(op, type_, [Operand(type_, "local")] * 2)
    found = floats.compute(instruction, tuple(map(int, pair.view(f"uint{bits}"))))
    assert repr(np.array(found, f"uint{bits}").view(f"float{bits}")[()]) == repr(expected)
