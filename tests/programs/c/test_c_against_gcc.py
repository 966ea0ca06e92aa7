"""Generated programs, compiled with gcc and run on every input, against the front end."""

import json
import os
import shutil
import subprocess

import pytest

import projcount
from projcount.programs.c.frontend import IrFrontEnd
from projcount.programs.models.verifier import ENDING_BITS
from projcount.programs.question import LeakQuestion
from projcount.smt.blast import blast
from projcount.solvers.pysat_native import Glucose
from projcount.terms.solving.z3_encoding import Encoder, bit_names
from support.c_programs import OTHER, Generator
from support.plain_terms import evaluate

PROGRAMS = int(os.environ.get("PROJCOUNT_C_PROGRAMS", "40"))
COUNTED = 40 if PROGRAMS <= 40 else PROGRAMS // 20
# 16 values of a, with high bits too, and 8 of b, of both signs. The last bit keeps the output
# from being a constant, whose value the front end would not hand on.
HARNESS = """
struct { uint8_t y : 3, step; } config;
struct request { const char *unused; uint8_t x : 5, step; };
unsigned long g(const struct request *r, int *none) {
  return none ? 0 : f((r->x & 15) * r->step, config.y * config.step - 120) ^ r->x >> 4;
}
"""
INPUTS = [(x, y) for x in range(32) for y in range(8)]
QUESTION = {
    "secret": ["config.y"],
    "set": {"config.step": 41, "r.step": 37, "none": "NULL"},
    "replace": {"original": "stand_in"},
}
# Prints how each run ends, as the front end encodes it, and its result.
DRIVER = """
#include <sys/mman.h>
#include <sys/wait.h>
#include <signal.h>
#include <unistd.h>
static void on_abort(int signal) { _exit(255); }
int main(void) {
  unsigned long *result = mmap(0, 8, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  signal(SIGABRT, on_abort);
  for (int input = 0, status; input < 256; input++) {
    *result = 0, config.y = input & 7, config.step = 41;
    if (!fork()) *result = g(&(struct request){0, input >> 3, 37}, 0), _exit(254);
    wait(&status);
    int code = WIFEXITED(status) ? WEXITSTATUS(status) : 999;
    dprintf(1, "%d %lu\\n", code == 254 ? 0 : code == 255 ? 1 : 512 + code, *result);
  }
}
"""

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


def written(folder, seed):
    """The files, and gcc's ending and result for each input."""
    paths = [folder / "f.c", folder / "other.c"]
    paths[0].write_text(Generator(seed).program() + HARNESS)
    paths[1].write_text(OTHER)
    scale = f"-DSCALE={seed % 5}"
    commands = [
        {"directory": ".", "file": p.name, "command": f"cc {scale} -c {p.name}"} for p in paths
    ]
    (folder / "compile_commands.json").write_text(json.dumps(commands))
    (folder / "driver.c").write_text("#define original stand_in\n" + paths[0].read_text() + DRIVER)
    flags = ["-w", "-fwrapv", "-fsigned-char", "-fno-strict-aliasing", scale]
    subprocess.run(
        ["gcc", *flags, "driver.c", "other.c", "-lm", "-o", "run"], cwd=folder, check=True
    )
    lines = subprocess.check_output([folder / "run"], stderr=subprocess.DEVNULL).splitlines()
    return paths, [tuple(map(int, line.split())) for line in lines]


def channel_of(paths, level):
    question = LeakQuestion(
        tuple(map(str, paths)),
        "g",
        fixed=QUESTION["set"],
        secrets=tuple(QUESTION["secret"]),
        replace=QUESTION["replace"],
        optimize=str(level),
        compile_commands=str(paths[0].parent),
    )
    translation = IrFrontEnd([path.read_bytes() for path in paths], question).translate()
    assert translation.channel.assumed == 1
    assert translation.is_conclusive or "every run ends" in translation.warnings[0]
    return translation.channel


def check_values(channel, columns, expected):
    by_width = {term.bits: column for term, column in zip(channel.outputs, columns, strict=True)}
    endings, results = map(list, zip(*expected, strict=True))
    assert by_width.get(ENDING_BITS, endings[:1] * len(INPUTS)) == endings
    assert by_width.get(64, [0] * len(INPUTS)) == results


def inputs_of(channel):
    """Each secret's values. One that the program only seems to read is 0."""
    given = dict(zip(("r.x", "config.y"), zip(*INPUTS, strict=True), strict=True))
    return {s.term: list(given.get(s.name, [0] * len(INPUTS))) for s in channel.secrets}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(PROGRAMS))
def test_the_same_value_for_each_input(tmp_path, seed):
    paths, expected = written(tmp_path, seed)
    for level in (0, 2):
        channel = channel_of(paths, level)
        check_values(channel, evaluate(channel.outputs, inputs_of(channel)), expected)


def outputs_of_the_formula(channel):
    """The CNF's outputs under each input."""
    encoder = Encoder()
    cnf, variable_of, _ = blast([], [encoder.vector(term) for term in channel.outputs])
    solver, columns = Glucose(cnf.clauses()), [[] for _ in channel.outputs]
    for row in range(len(INPUTS)):
        assumptions = [
            variable_of[name] * (1 if values[row] >> index & 1 else -1)
            for term, values in inputs_of(channel).items()
            for index, name in enumerate(bit_names(term))
            if name in variable_of
        ]
        assert solver.solve(assumptions, 10**6)
        model, first = solver.model(), 0
        for term, column in zip(channel.outputs, columns, strict=True):
            bits = (variable_of[f"output|{first + index}"] for index in range(term.bits))
            column.append(sum(1 << index for index, v in enumerate(bits) if model[v - 1] > 0))
            first += term.bits
    return columns


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(COUNTED))
def test_the_same_outputs_and_the_same_count(tmp_path, seed):
    paths, expected = written(tmp_path, seed)
    level = 2 * (seed % 2)
    if (channel := channel_of(paths, level)).outputs:
        check_values(channel, outputs_of_the_formula(channel), expected)
    options = {"optimize": level, "compile_commands": tmp_path, "epsilon": 0.2, "seed": 1}
    result = projcount.leak(paths, "g", **QUESTION, **options)
    assert (result.count, result.exact) == (len(set(expected)), True)
    if result.collision:
        first, second = (8 * secret["r.x"] + secret["config.y"] for secret in result.collision)
        assert result.collision[0] != result.collision[1] and expected[first] == expected[second]
