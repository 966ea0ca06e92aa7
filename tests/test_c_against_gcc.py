"""Generated functions, compiled with gcc and run on every input, against the front end."""

import os
import shutil
import subprocess

import pytest

import projcount
from c_programs import Generator
from projcount.leakage.blast import blast
from projcount.leakage.c.frontend import translate
from projcount.leakage.request import Request
from projcount.solvers.pysat_native import Glucose

PROGRAMS = int(os.environ.get("PROJCOUNT_C_PROGRAMS", "40"))
# 16 values of a, with high bits too, and 8 of b, of both signs.
HARNESS = """
unsigned long g(uint8_t x) { total = 0; return f((x & 15) * 37, (x >> 4 & 7) * 41 - 120); }
"""
DRIVER = """
int printf(const char *, ...);
int main(void) { for (int x = 0; x < 128; x++) printf("%lu\\n", g(x)); }
"""


def outputs_of_the_formula(path):
    """The CNF's output under each input."""
    request = Request(str(path), "g", (), {}, {}, 64, (), ())
    channel = translate(path.read_bytes(), request).channel
    if not channel.outputs:
        return None
    cnf, variable_of = blast(channel.assumptions, channel.outputs)
    [secret] = channel.secrets
    solver, outputs = Glucose(cnf.clauses()), []
    inputs = [(i, variable_of[name]) for i, name in enumerate(secret.bits) if name in variable_of]
    for x in range(128):
        assert solver.solve([v if x >> i & 1 else -v for i, v in inputs], 10**6)
        model = solver.model()
        outputs.append(sum(1 << i for i in range(64) if model[variable_of[f"output|{i}"] - 1] > 0))
    return outputs


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
@pytest.mark.parametrize("seed", range(PROGRAMS))
def test_the_same_outputs_and_the_same_count(tmp_path, seed):
    source, driver = tmp_path / "f.c", tmp_path / "driver.c"
    source.write_text(Generator(seed).program() + HARNESS)
    driver.write_text(source.read_text() + DRIVER)
    flags = ["-w", "-fwrapv", "-fsigned-char", "-fno-strict-aliasing"]
    subprocess.run(["gcc", *flags, driver, "-o", tmp_path / "run"], check=True)
    expected = list(map(int, subprocess.check_output([tmp_path / "run"]).split()))
    assert outputs_of_the_formula(source) in (
        expected,
        *([None] if len(set(expected)) == 1 else []),
    )
    result = projcount.leak(source, "g", seed=1)
    assert (result.count, result.exact) == (len(set(expected)), True)
    if result.collision:
        first, second = (secret["x"] for secret in result.collision)
        assert first != second and expected[first % 128] == expected[second % 128]
