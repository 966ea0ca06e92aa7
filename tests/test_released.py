"""Uses all of the released interface. Add to this file, and never take anything out of it."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import projcount
from projcount import compat
from support import EXAMPLES, command, report

PARITY, PASSWORD = EXAMPLES / "parity.cnf", EXAMPLES / "password.c"
KEYS = {"status", "count", "lower", "upper", "log2", "exact", "proven", "epsilon", "delta"}
KEYS |= {"interval", "method", "seed", "stats"}
LEAK_KEYS = KEYS | {"bits", "lower_bits", "upper_bits", "secret_bits", "injective", "collision"}
LEAK_KEYS |= {"conclusive", "unused_bits", "shannon_bits", "rarest_output_bits", "gates"}
RUN = ["--epsilon", 0.5, "--delta", 0.1, "--interval", "ratio", "--seed", 1, "--no-simplify"]
RUN += ["--solver", "cadical", "--jobs", 1, "--timeout", 99, "--quiet", "--lenient"]
ENGINES = ["--method", "sketch", "--lower-bound", "2**0", "--exact-memory", 999, "--verb", 1]


def test_the_library(tmp_path):
    formula = projcount.Formula(clauses=[[1, 2]], scope=[1, 2], xors=[[3]], variables=4)
    assert (formula.variables, list(formula.scope), list(formula.clauses())) == (
        4,
        [1, 2],
        [[1, 2]],
    )
    seen = []
    options = {"epsilon": 0.5, "delta": 0.1, "interval": "ratio", "seed": 1, "method": "paper"}
    options |= {"simplify": False, "lower_bound": 1, "solver": "cadical", "solver_command": None}
    options |= {"jobs": 1, "timeout": 99, "exact_memory": 999, "progress": seen.append}
    with ThreadPoolExecutor(1) as executor:
        result = projcount.count(
            formula=formula,
            scope=[1, 2],
            assumptions=[1],
            lenient=True,
            executor=executor,
            checkpoint=tmp_path / "saved",
            **options,
        )
    assert isinstance(result, projcount.Result) and (result.count, result.warnings) == (2, ())
    assert all(hasattr(result, key) for key in KEYS)
    fields = ("stage", "result", "repetitions_done", "repetitions", "models_found", "threshold")
    assert isinstance(seen[0], projcount.Progress) and seen[0]._fields[:6] == fields
    assert projcount.count(projcount.read(path=PARITY, lenient=True)).count == 16

    leak = projcount.leak(
        path=PASSWORD,
        function="check",
        observe="return",
        set={"guess": "hunter2"},
        lengths={},
        unwind=9,
        defines=["A=1"],
        include_dirs=[tmp_path],
        emit_cnf=tmp_path / "emitted",
        lenient=True,
        **options,
    )
    assert isinstance(leak, projcount.LeakResult) and leak.bits == 1
    assert all(hasattr(leak, key) for key in LEAK_KEYS)

    counter = compat.Counter(verbosity=0, seed=1, epsilon=0.8, delta=0.2)
    counter.add_clause(clause=[1, 2])
    counter.add_clauses(clauses=[[3]])
    assert counter.count(projection=[1, 2]) == (3, 0)


def test_the_errors():
    assert issubclass(projcount.InputError, ValueError)
    for kind in (projcount.InputError, projcount.SolverError, projcount.CountTimeoutError):
        assert issubclass(kind, projcount.ProjcountError)
    with pytest.raises(projcount.CountTimeoutError) as caught:
        projcount.count(PARITY, timeout=1e-9)
    assert (caught.value.lower, caught.value.upper, caught.value.result.count) == (0, None, None)


def test_the_command(tmp_path):
    (tmp_path / "scope").write_text("1\n")
    saved = ["--checkpoint", tmp_path / "saved"]
    assert report("count", PARITY, *RUN, *ENGINES, *saved, "--scope", 1).keys() >= KEYS
    short = ["-e", 0.5, "-d", 0.1, "-s", 1, "-j", 1, "-q", "-v", "--scope-file", tmp_path / "scope"]
    for name in ("text", "json", "competition", "approxmc", "approxmc-p"):
        assert command(PARITY, *short, "--format", name).returncode == 0
    assert all(flag in command("--help").stdout for flag in ("--scheduler", "--solver-command"))
    assert command("--version").stdout == f"projcount {projcount.__version__}\n"

    plan = report("plan", "--method", "paper", "--tolerance", 0.5, "--confidence", 0.9)
    assert plan.keys() >= {"threshold", "repetitions", "exact_up_to", "method", "proven"}
    runs = ["--method", "paper", "--runs", 2, "--true-count", 16, "--plot", tmp_path / "plot.svg"]
    assert report("calibrate", PARITY, *RUN, *runs)["true_count"] == "16"

    (tmp_path / "f.c").write_text("int f(const char *p, int n) { return p[0] & n & A; }")
    program = [tmp_path / "f.c", "--function", "f", "--observe", "return", "--set", "n=7"]
    program += ["--length", "p=1", "-D", "A=3", "-I", tmp_path, "--unwind", 9]
    gates = ["--max-bits", 2, "--min-bits", 2, "--emit-cnf", tmp_path / "emitted"]
    leak = json.loads(command("leak", *program, *gates, *RUN, *ENGINES, "--format", "json").stdout)
    assert leak.keys() >= LEAK_KEYS and leak["bits"] == 2
    assert leak["gates"][0] == {"option": "max-bits", "bits": 2, "verdict": "holds"}


def test_c_in_several_files(tmp_path):
    files = [tmp_path / "f.c", tmp_path / "g.c"]
    files[0].write_text("char key; int g(int); int f(void) { return g(key) & MASK; }")
    files[1].write_text("int h(int x) { return x; }")
    entries = [{"directory": ".", "file": f.name, "arguments": ["cc", "-DMASK=3"]} for f in files]
    (database := tmp_path / "compile_commands.json").write_text(json.dumps(entries))
    options = {"secret": "key", "replace": {"g": "h"}, "optimize": "s"}
    assert projcount.leak(files, "f", compile_commands=database, **options).bits == 2
    words = ["--function", "f", "--secret", "key", "--replace", "g=h", "-Os"]
    assert report("leak", *files, *words, "--compile-commands", database)["bits"] == 2


def test_gates_that_need_no_count():
    question = {"path": PASSWORD, "function": "check", "set": {"guess": "hunter2"}}
    result = projcount.leak(**question, max_bits=1, min_bits=0, gate_only=True)
    assert (result.status, result.count) == ("bounded", None)
    assert [(gate.option, gate.bits, gate.verdict) for gate in result.gates] == [
        ("max-bits", 1, "holds"),
        ("min-bits", 0, "holds"),
    ]
    words = ["--function", "check", "--set", "guess=hunter2", "--max-bits", 1, "--gate-only"]
    assert report("leak", PASSWORD, *words)["status"] == "bounded"


def test_side_channels_and_public_inputs(tmp_path):
    page = tmp_path / "report.html"
    result = projcount.leak(PASSWORD, "check", public=["guess"], channel=["steps"], html=page)
    [site] = result.sites
    site_keys = {"file", "line", "kind", "source", "bits", "lower_bits", "upper_bits"}
    assert all(hasattr(site, key) for key in site_keys) and page.exists()
    assert (result.constant_time, len(result.witness), len(result.public)) == (False, 2, 8)
    words = ["leak", PASSWORD, "--function", "check", "--public", "guess", "--html", page]
    for channel in ("branches", "cache-lines", "addresses", "divisions", "steps"):
        words += ["--channel", channel]
    found = report(*words)
    assert found.keys() >= {"sites", "witness", "public", "constant_time"}
    assert found["sites"][0].keys() >= site_keys
    assert json.loads(command(*words, "--format", "sarif").stdout)["version"] == "2.1.0"


def test_the_question_and_its_flags(tmp_path):
    (tmp_path / "f.c").write_text("char key[4]; int f(void) { return key[1] & MASK; }")
    result = projcount.leak(tmp_path / "f.c", "f", secret="f.c::key[0..1]", cflags="-DMASK=3 -Oz")
    assert (result.bits, result.question["secret"]) == (2, {"key[0..1]": 16})
    words = ["--function", "f", "--secret", "key", "--cflags", "-DMASK=3", "-Oz"]
    found = report("leak", tmp_path / "f.c", *words, "--channel", "addresses,divisions")
    assert found["question"].keys() >= {"secret", "public", "fixed", "observed"}


def test_machine_code():
    result = projcount.leak(PASSWORD, "check", channel="branches", target="i386", code="machine")
    assert (result.code, result.target, result.runtime) == ("machine", "i386", ("memcmp",))
    [site] = result.sites
    file, line, kind, source, bits, lower_bits, upper_bits = site
    assert (file, line, kind, source) == (site.file, site.line, site.kind, site.source)
    assert (bits, lower_bits, upper_bits) == (site.bits, site.lower_bits, site.upper_bits)
    assert isinstance(site.address, int) and site.symbol.startswith("check+") and site.instruction
    words = ["--function", "check", "--channel", "branches", "--code", "machine"]
    found = report("leak", PASSWORD, *words, "--target", "i386")
    assert found.keys() >= {"code", "target", "runtime"}
    assert found["sites"][0].keys() >= {"address", "symbol", "instruction"}


def test_a_sweep():
    sweep_keys = {"passed", "gate", "channels", "seed", "seconds", "builds"}
    build_keys = {"target", "optimize", "verdict", "passed", "result", "error"}
    result = projcount.sweep(path=PASSWORD, function="check", target=["i386"], optimize=0, jobs=1)
    assert isinstance(result, projcount.SweepResult) and not result.passed
    [build] = result.builds
    assert all(hasattr(result, key) for key in sweep_keys)
    assert all(hasattr(build, key) for key in build_keys)
    assert isinstance(build.result, projcount.LeakResult)
    found = report("sweep", PASSWORD, "--function", "check", "--target", "i386", "-O0", status=4)
    assert found.keys() >= sweep_keys and found["builds"][0].keys() >= build_keys | {"warnings"}
    assert found["builds"][0]["result"].keys() >= LEAK_KEYS
