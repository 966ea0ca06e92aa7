"""Measures the front end for machine code.

    binsec  compares verdicts with Binsec/Rel's logs, in a checkout of binsec/rel_bench
    sok     runs the library targets in a checkout of ageimer/sok-detection
    debian  the operations in debian_libraries.c, on the installed libraries
    speed   instructions a second on straight-line code with secrets, beside valgrind

Both checkouts come with their binaries, which are analysed and never run. One of sok-detection may
lack the large ones, of OpenSSL. With --openssl, they are built from their sources.
"""

import argparse
import csv
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from elftools.elf.elffile import ELFFile

import projcount
from leaks import LIBRARIES
from measure import PROJCOUNT, measure, prepare, print_row
from projcount.programs.executor import executor
from projcount.programs.machine import frontend
from projcount.programs.question import LeakQuestion
from projcount.programs.targets import TARGETS

HERE = Path(__file__).resolve().parent
VERDICTS = {True: "constant time", False: "leaks", None: "no verdict"}
REL2_STATUSES = {"0": "constant time", "7": "leaks", "8": "no verdict"}


def inputs_of(source):
    """The kinds and sizes of the inputs that a program's main asks for."""
    text = source.read_text(errors="replace")
    macros = dict(re.findall(r"#define (\w+) (\d+)", text))
    calls = re.findall(r"\b(high|low)_input[_(](\w+)", text, re.IGNORECASE)
    return {(kind.lower(), macros.get(size, size)) for kind, size in calls}


def binsec_verdict(binary):
    folder, name = (
        binary.parents[2] / "src" / binary.parent.name,
        re.sub(r"_O\d.*", "", binary.name),
    )
    inputs = inputs_of(
        next(filter(Path.exists, (folder / f"{name}{end}.c" for end in ("", "_wrapper"))))
    )
    try:
        result = projcount.leak(
            [HERE / "binsec_harness.c", binary],
            "run",
            public="low",
            replace={f"{kind}_input_{size}": f"{kind}_{size}" for kind, size in inputs},
            channel="addresses",
            max_bits=0,
            gate_only=True,
            jobs=1,
            seed=1,
        )
    except projcount.ProjcountError as error:
        return f"error: {error}"
    return VERDICTS[result.constant_time]


def binsec(arguments):
    root = arguments.checkout / "properties_vs_compilers" / "ct"
    binaries = sorted(path for path in (root / "bin").glob("*/*") if arguments.only in str(path))
    binaries = binaries[:: arguments.every]
    tally, started = Counter(), time.monotonic()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        verdicts = pool.map(binsec_verdict, binaries)
        for binary, ours in zip(binaries, verdicts, strict=True):
            log = (root / "log" / binary.parent.name / binary.name).read_text()
            theirs = VERDICTS[bool(re.search(r"Result:\s+Secure", log))]
            tally[theirs, ours.partition(":")[0]] += 1
            if ours != theirs:
                print(f"{binary.name}: {ours}, where Binsec/Rel says {theirs}", flush=True)
    print_row(["Binsec/Rel", "projcount", "binaries"], is_header=True)
    for pair, count in sorted(tally.items()):
        print_row([*pair, count])
    print(f"\n{len(binaries)} binaries in {time.monotonic() - started:.0f} s.")


def sok(arguments):
    root = arguments.checkout
    experiments = (root / "experiments.py").read_text()
    with open(root / "results/benchmarks-results/binsec-rel2/benchmark_stats.csv") as file:
        rows = [row for row in csv.DictReader(file) if arguments.only in row["name"]]
    print_row(["target", "Binsec/Rel2", "its time", "projcount", "time"], is_header=True)
    for row in rows:
        pattern = rf'"([\w-]+)", "{row["name"]}".*script2="([^"]+)"'
        folder, script = re.search(pattern, experiments).groups()
        binary, published = root / "binaries" / folder / row["name"], row["rel2_status"]
        cells = [row["name"].partition("-")[0], REL2_STATUSES[published]]
        cells.append(f"{float(row['rel2_time']):.1f} s")
        if not (binary.exists() or arguments.openssl):
            print_row([*cells, "the binary is missing", ""])
            continue
        roles = re.findall(r"@\[<(\w+)>, \d+\] := (\w+)", (root / "src" / script).read_text())
        with tempfile.TemporaryDirectory() as scratch:
            if not binary.exists():
                source, binary = (
                    root / "src/benchmark" / folder / f"{cells[0]}.c",
                    Path(scratch, "a"),
                )
                build_with_openssl([source, root / "src/common.c"], arguments.openssl, binary)
                cells[0] += " (rebuilt)"
            run = sok_run(binary, roles, arguments.timeout)
        report = json.loads(run.printed or "{}")
        verdict = VERDICTS[report.get("constant_time")]
        print_row([*cells, verdict, f"{run.seconds:.1f} s"])
        print(run.errors, end="", file=sys.stderr)


def build_with_openssl(sources, prefix, binary):
    headers = [f"-I{prefix}/include", f"-I{prefix}/include/i386-linux-gnu"]
    library = prefix / "lib/i386-linux-gnu/libcrypto.a"
    flags = ["-m32", "-O2", "-g", "-w", "-fno-stack-protector", *headers]
    subprocess.run(["gcc", *flags, *sources, library, "-o", binary], check=True)


def sok_run(binary, roles, timeout):
    """Asks the published question. Of the public inputs, a binary may not have all."""
    with open(binary, "rb") as file:
        names = {one.name for one in ELFFile(file).get_section_by_name(".symtab").iter_symbols()}
    command = [*PROJCOUNT, "leak", binary, "--channel", "addresses", "--max-bits", "0"]
    command += ["--gate-only", "--format", "json", "--timeout", str(timeout)]
    for name, role in roles:
        if name in names:
            command += ["--secret" if role == "secret" else "--public", name]
    if names & {"mbedtls_mpi_grow", "mbedtls_cipher_setup"}:
        command += [HERE / "heap_stand_ins.c", "--replace", "calloc=our_calloc"]
        command += ["--replace", "free=our_free"]
    return measure(command, 2 * timeout)


def debian(arguments):
    source = HERE / "debian_libraries.c"
    columns = ["operation", "constant time by design", "x86-64", "time", "x86-64-v3", "time"]
    print_row(columns, is_header=True)
    cases = re.findall(r"/\* (lib.*): (.*) \*/\nOPERATION\((\w+)", source.read_text())
    for library, known, function in (case for case in cases if arguments.only in case[2]):
        command = [*PROJCOUNT, "leak", source, LIBRARIES / library, "--function", function]
        command += ["--public", "data", "--channel", "addresses,divisions", "--max-bits", "0"]
        cells = [function, known]
        for target in ("x86-64", "x86-64-v3"):
            options = ["--gate-only", "--format", "json", "--target", target]
            run = measure(command + options, arguments.timeout)
            verdict = VERDICTS[json.loads(run.printed or "{}").get("constant_time")]
            cells += [
                run.errors.strip() if run.status in (1, 2) else verdict,
                f"{run.seconds:.1f} s",
            ]
        print_row(cells)


def instructions_and_seconds(question):
    """Of the execution alone, which includes lifting and compiling each block once."""
    figures, execute = [], frontend.execute

    def timed(interpreter, *others):
        started = time.perf_counter()
        result = execute(interpreter, *others)
        spent = executor.MAX_INSTRUCTIONS - interpreter.executor.instructions_left
        figures.extend([spent, time.perf_counter() - started])
        return result

    frontend.execute = timed
    try:
        started = time.perf_counter()
        frontend.translate_machine_code(question)
        return *figures, time.perf_counter() - started
    finally:
        frontend.execute = execute


def valgrind_seconds(source, function, level):
    """For one input, with gcc's build of the same function. Building is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "program")
        build = ["gcc", f"-O{level}", f"-DMAIN={function}", source, "-o", program]
        subprocess.run(build, check=True)
        return measure(["valgrind", "-q", program], 60).seconds


def speed(arguments):
    source = HERE / "straight_line.c"
    columns = ["function", "target", "instructions", "a second", "with terms", "valgrind, whole"]
    print_row(columns, is_header=True)
    for function in re.findall(r"^void (\w+)\(", source.read_text(), re.M):
        for target in (name for name in TARGETS if arguments.only in name):
            if (function, target) == ("limbs", "cortex-m0"):
                continue  # not a straight line, as the helper for a wide product branches
            question = LeakQuestion((str(source),), function, optimize="2", target=target)
            question = question._replace(code="machine", secrets=("state",))
            gate = question._replace(channels=("addresses", "divisions"))
            runs = [instructions_and_seconds(gate) for _ in range(3)]
            count, seconds = runs[0][0], statistics.median(run[1] for run in runs)
            small = question._replace(observe=("state",), defines=("BLOCKS=20",))
            few, _, whole = instructions_and_seconds(small)
            peer = f"{valgrind_seconds(source, function, 2):.2f} s" if target == "x86-64" else ""
            rates = (f"{round(rate, -3):,.0f}" for rate in (count / seconds, few / whole))
            print_row([function, target, f"{count:,}", *rates, peer])


def main(words=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    jobs = {job.__name__: job for job in (binsec, sok, debian, speed)}
    parser.add_argument("job", choices=jobs)
    parser.add_argument("checkout", nargs="?", type=Path)
    parser.add_argument("--only", default="", help="the cases with this in their names")
    parser.add_argument("--every", type=int, default=1, help="with binsec: take each N-th binary")
    parser.add_argument("--openssl", type=Path, help="with sok: /usr of libssl-dev for i386")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--timeout", type=float, default=60)
    arguments = parser.parse_args(words)
    if arguments.job in ("binsec", "sok") and not arguments.checkout:
        parser.error("give the checkout")
    prepare()
    jobs[arguments.job](arguments)


if __name__ == "__main__":
    main()
