"""Generated programs are run for real on every input, and their traces are counted."""

import os
import shutil
from random import Random

import pytest

import projcount
from projcount.programs.c.compiler.flags import sources_of
from projcount.programs.question import LeakQuestion
from support.c_programs import OTHER, Generator
from support.native_traces import CHANNELS, REQUESTS, SECRETS, native_traces

PROGRAMS = int(os.environ.get("PROJCOUNT_C_PROGRAMS", "16"))
HARNESS = f"""
unsigned long g(uint8_t secret, uint8_t request) {{
  return f((secret & {SECRETS - 1}) * 37, (request & {REQUESTS - 1}) * 83 - 120);
}}
"""
TABLES = """
uint8_t bytes[300]; uint32_t words[70]; struct { char c[24]; } rows[12];
struct __attribute__((packed)) { char first; uint32_t words[40]; } skewed;
"""
# The real machine passes variadic arguments in registers, which takes other instructions.
NOT_THE_SAME = ("summed(", "printf(")

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


class WithTables(Generator):
    """Also touches objects of several cache lines."""

    def statement(self, depth, jumps):
        x, y = self.expression(1), self.expression(1)
        if self.random.random() < 0.25:
            return self.pick(
                [
                    f"v0 += bytes[(uint8_t){x} + 30];",
                    f"words[{x} & 63] ^= {y};",
                    f"v1 ^= skewed.words[{x} & 31];",
                    f"rows[{x} & 7] = rows[{y} & 3];",
                    f"memset(bytes + ({x} & 127), 1, {y} & 127);",
                    f"memmove(bytes + 60, words + ({x} & 31), {self.pick(['8', 'a & 7'])});",
                    f"v2 += *({x} ? &words[20] : &u.word);",
                    f"{{ uint8_t n = {x} & 3, *at = bytes; while (n && !*at++) n--; }}",
                ]
            )
        return super().statement(depth, jumps)

    def pick(self, options):
        return super().pick([o for o in options if not any(word in o for word in NOT_THE_SAME)])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(PROGRAMS))
def test_as_many_outputs_as_real_traces(tmp_path, seed):
    random, paths = Random(seed), [tmp_path / "f.c", tmp_path / "other.c"]
    program = WithTables(seed).program().replace("long total;", f"long total; {TABLES}")
    paths[0].write_text(program + HARNESS)
    paths[1].write_text(OTHER)
    level, defines = "0012s3"[seed % 6], ["SCALE=2"]
    question = LeakQuestion(tuple(map(str, paths)), "g", defines=tuple(defines), optimize=level)
    sources = sources_of(question, [path.read_bytes() for path in paths], [], [])
    runs = native_traces(tmp_path, sources, question)

    for seen in [*([name] for name in CHANNELS), random.sample([*CHANNELS, "return"], 2)]:
        traces = [[tuple(run[name] for name in seen) for run in row] for row in runs]
        fixed = random.choice([None, None, random.randrange(REQUESTS)])
        result = projcount.leak(
            *(paths, "g"),
            **({"public": "request"} if fixed is None else {"set": {"request": fixed}}),
            channel=[name for name in seen if name != "return"],
            observe=[name for name in seen if name == "return"],
            optimize=level,
            defines=defines,
            seed=1,
        )
        counts = [len(set(row)) for row in traces]
        assert result.exact and result.count == (max(counts) if fixed is None else counts[fixed])
        if fixed is None:
            fixed = result.public["request"] % REQUESTS
        assert counts[fixed] == result.count
        if "return" not in seen:
            assert bool(result.sites) == bool(result.witness) == (result.count > 1)
        if result.witness:
            first, second = (traces[fixed][one["secret"] % SECRETS] for one in result.witness)
            assert first != second
