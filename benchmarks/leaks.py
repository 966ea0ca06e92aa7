"""Runs `projcount leak`, as whole processes with the default options.

    examples      times the programs in examples/
    tables        checks the rows of programs.tsv and real.tsv, and those of gates.tsv and
                  primitives.tsv in the parts `question` and `machine`
    targets       times the public programs in c_targets.tsv against their goals
    channels      asks whether the public functions in c_channels.tsv are constant time
    permutations  times the ciphers and mixers in permutations.c, sound and faulty
    functions     translates the public functions in c_functions.tsv, and does not count
    growth        times the translation of ever longer runs

The public code is in a folder of git checkouts, each named as its repository is.
"""

import argparse
import csv
import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from measure import PROJCOUNT, measure, prepare, print_row

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent / "examples"
GENERATOR = ["generator.c", "--function", "generate", "--observe", "out"]
TRANSLATE = [sys.executable, str(HERE / "translate.py")]
LATER_TABLES = ("gates.tsv", "primitives.tsv")
LIBRARIES = Path("/usr/lib/x86_64-linux-gnu")  # Debian's
GROWING = {
    "constants": "x = x * 3 + table[i & 255]++;",
    "secret data": "s = (s ^ i) + (s >> 3);",
    "secret branches": "if (s & 1) table[i & 255] = s; s = s * 5 + table[~i & 255];",
}


def example_cases():
    yield "sum-three-32", ["sum-three-32.c"]
    yield "bin-search-32", ["bin-search-32.c"]
    yield "password check", ["password.c", "--function", "check", "--set", "guess=hunter2"]
    for size in (10, 15, 20):
        yield f"generator, {size} bytes", [*GENERATOR, f"-DBYTES={size}"]
        yield (
            f"generator, {size} bytes, one dropped",
            [*GENERATOR, f"-DBYTES={size}", "-DDROP_BYTE"],
        )


def examples(_):
    print_row(["program", "bits", "of", "exact", "time", "memory"], is_header=True)
    for name, (file, *options) in example_cases():
        command = [*PROJCOUNT, "leak", str(EXAMPLES / file), *options, "--format", "json"]
        runs = [measure([*command, "--seed", str(seed)], 60) for seed in (1, 2, 3)]
        if any(run.output is None for run in runs):
            print_row([name, "no answer", "", "", "", ""])
            continue
        report = json.loads(runs[0].output)
        seconds = statistics.median(run.seconds for run in runs)
        figures = [f"{seconds:.2f} s", f"{max(run.megabytes for run in runs):.0f} MB"]
        exact = "yes" if report["exact"] else "no"
        print_row([name, f"{report['bits']:.4g}", report["secret_bits"], exact, *figures])


def rows_of(table):
    with open(table, newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


@contextmanager
def checked_out(row, checkouts):
    """A folder with the row's commit. The checkout itself is left as it is."""
    owner, name = row["repository"].split("/")
    folders = [checkouts / place for place in (name, f"{owner}/{name}", f"{owner}+{name}")]
    folder = next(filter(Path.is_dir, folders), None)
    if folder is None:
        sys.exit(f"{folders[0]} is missing: clone {row['repository']} there")
    if (folder / ".git").exists():
        git = ["git", "-C", folder]
        head, wanted = subprocess.check_output([*git, "rev-parse", "HEAD", row["commit"]]).split()
        if head != wanted:
            with tempfile.TemporaryDirectory() as copy:
                archive = subprocess.check_output([*git, "archive", wanted])
                subprocess.run(["tar", "-x", "-C", copy], input=archive, check=True)
                yield copy
            return
    yield folder


_VERDICTS = {
    "no pass": lambda run, _: run.status in (2, 4),
    "warns": lambda run, _: run.status in (2, 4) or "warning: " in run.errors,
    "constant time": lambda run, report: run.status == 0 and report["constant_time"],
    "leaks": lambda _, report: report.get("constant_time") is False,
    "no collision": lambda _, report: (
        report.get("injective") and not (report["collision"] or report["unused_bits"])
    ),
}


def is_as_expected(expected, run):
    if expected.startswith("error: "):
        return run.status == 2 and expected.removeprefix("error: ") in run.errors
    if expected.startswith("exit "):
        return run.status == int(expected.removeprefix("exit "))
    if expected.startswith("site "):
        sites = json.loads(run.printed or "{}").get("sites") or ()
        places = [f"site {site['file']}:{site['line']}" for site in sites if site["lower_bits"]]
        return run.status == 4 and expected in places
    if expected in _VERDICTS:
        return bool(_VERDICTS[expected](run, json.loads(run.printed or "{}")))
    base, _, power = expected.removeprefix("at least ").partition("**")
    number, report = int(base) ** int(power or 1), json.loads(run.printed or "{}")
    if expected.startswith("at least "):
        return int(report.get("lower", 0)) >= number
    return report.get("count") == str(number) and report["exact"]


def command_of(row, arguments):
    text = row["arguments"]
    folders = {"harnesses": arguments.tables / "harnesses", "examples": EXAMPLES}
    for name, folder in (folders | {"libraries": LIBRARIES}).items():
        text = text.replace(f"{{{name}}}", shlex.quote(str(folder.resolve())))
    return [*PROJCOUNT, "leak", *shlex.split(text), "--format", "json", "--seed", "1"]


def bits_in(run):
    report = json.loads(run.printed or "{}")
    if not report:
        return "no answer"
    if report["exact"]:
        return f"{report['bits']:.4g}"
    return f"{report['lower_bits']:.1f} to {report['upper_bits'] or float('inf'):.1f}"


def peer_time(command, folder, timeout):
    """ApproxMC on the program's whole formula. Making the formula is not timed."""
    with tempfile.TemporaryDirectory() as scratch:
        formula = Path(scratch, "program.cnf")
        only_write = ["--emit-cnf", formula, "--min-bits", "0", "--gate-only", "--timeout", "600"]
        measure([*command, *only_write], 600, folder)
        if not formula.exists():
            return "no formula"
        run = measure([sys.executable, HERE / "peer.py", "approxmc", formula, "1"], timeout)
    return "no answer" if run.output is None else f"{run.seconds:.2f} s"


def targets(arguments):
    columns = ["program", "bits", "method", "time", "memory", "goal", "met"]
    print_row(columns + ["approxmc"] * arguments.peer, is_header=True)
    for row in rows_of(arguments.targets):
        command = command_of(row, arguments)
        with checked_out(row, arguments.checkouts) as folder:
            runs = [measure(command, 2 * arguments.timeout, folder) for _ in range(3)]
            seconds = statistics.median(run.seconds for run in runs)
            megabytes = max(run.megabytes for run in runs)
            figures = {"s": (seconds, row["seconds"]), "MB": (megabytes, row["megabytes"])}
            goals = {unit: pair for unit, pair in figures.items() if pair[1]}
            is_met = all(figure < float(goal) for figure, goal in goals.values())
            is_met &= all(is_as_expected(row["expected"], run) for run in runs)
            cells = [
                row["name"],
                bits_in(runs[0]),
                json.loads(runs[0].printed or "{}").get("method"),
            ]
            cells += [f"{seconds:.2f} s", f"{megabytes:.0f} MB"]
            cells.append(", ".join(f"{goal} {unit}" for unit, (_, goal) in goals.items()))
            cells.append("yes" if is_met else "NO")
            if arguments.peer:
                cells.append(peer_time(command, folder, arguments.timeout) if goals else "")
        print_row(cells)


def channels(arguments):
    columns = ["function", "constant time", "as known", "sites", "bits", "time", "translation"]
    print_row(columns, is_header=True)
    for row in rows_of(arguments.channels):
        command = [*command_of(row, arguments), "--max-bits", "0", "--gate-only"]
        words = command[len(PROJCOUNT) + 1 :]
        with checked_out(row, arguments.checkouts) as folder:
            run = measure(command, arguments.timeout, folder)
            translation = measure([*TRANSLATE, *words], arguments.timeout, folder)
        report = json.loads(run.printed or "{}")
        verdict = {True: "yes", False: "no", None: "no answer"}[report.get("constant_time")]
        is_right = verdict == row["constant_time"] and run.status == (0 if verdict == "yes" else 4)
        cells = [row["name"], verdict, "yes" if is_right else "NO", len(report.get("sites") or ())]
        print_row([*cells, bits_in(run), f"{run.seconds:.2f} s", f"{translation.seconds:.2f} s"])


def permutations(arguments):
    print_row(["shape", "bits", "time", "with a fault", "time"], is_header=True)
    source = HERE / "permutations.c"
    for shape in re.findall(r"^void (\w+)\(", source.read_text(), re.M):
        command = [
            *PROJCOUNT,
            "leak",
            source,
            "--function",
            shape,
            "--secret",
            "s",
            "--observe",
            "s",
        ]
        command += ["--format", "json", "--seed", "1", "--timeout", str(arguments.timeout)]
        runs = [measure(command + flags, 2 * arguments.timeout) for flags in ([], ["-DFAULT"])]
        print_row(
            [shape, *(cell for run in runs for cell in (bits_in(run), f"{run.seconds:.2f} s"))]
        )


def tables(arguments):
    print_row(["part", "arguments", "expected", "given", "time"], is_header=True)
    outcomes = []

    def check(row, folder):
        run = measure(command_of(row, arguments), arguments.timeout, folder)
        outcomes.append(is_as_expected(row["expected"], run))
        given = "yes" if outcomes[-1] else "NO"
        print_row([row["part"], row["arguments"], row["expected"], given, f"{run.seconds:.2f} s"])

    rows = rows_of(arguments.tables / "programs.tsv") + rows_of(arguments.tables / "real.tsv")
    for table in filter(Path.exists, (arguments.tables / name for name in LATER_TABLES)):
        rows += [row for row in rows_of(table) if row["part"] in ("question", "machine")]
    for row in rows:
        if arguments.part not in (None, row["part"]):
            continue
        if "repository" not in row:
            check(row, arguments.tables / "programs")
        elif arguments.checkouts:
            with checked_out(row, arguments.checkouts) as folder:
                check(row, folder)
    print(f"\n{sum(outcomes)} of {len(outcomes)} rows give what is expected.")


def functions(arguments):
    print_row(["repository", "function", "outcome", "time"], is_header=True)
    rows, times = rows_of(HERE / "c_functions.tsv"), []
    for row in rows:
        words = shlex.split(row["arguments"])
        with checked_out(row, arguments.checkouts) as folder:
            run = measure([*TRANSLATE, *words], arguments.timeout, folder)
        outcome = json.loads(run.output).get("error") if run.output else "no answer"
        times += [] if outcome else [run.seconds]
        name = words[words.index("--function") + 1] if "--function" in words else "main"
        print_row([row["repository"], name, outcome or "translated", f"{run.seconds:.2f} s"])
    print(
        f"\n{len(times)} of {len(rows)} translated, in a median {statistics.median(times):.2f} s."
    )


def growth(arguments):
    sizes = (5_000, 20_000, 80_000)
    print_row(["loop body", *(f"{size} iterations" for size in sizes)], is_header=True)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "loop.c")
        for name, body in GROWING.items():
            source.write_text(
                "unsigned table[256]; int main(unsigned s) { unsigned x = 1;\n"
                f"for (int i = 0; i < N; i++) {{ {body} }} return x + s; }}"
            )
            runs = [measure([*TRANSLATE, source, f"-DN={n}"], arguments.timeout) for n in sizes]
            cells = [f"{r.seconds:.2f} s" if "warnings" in r.printed else "no answer" for r in runs]
            print_row([name, *cells])


def main(words=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    jobs = {
        job.__name__: job
        for job in (examples, tables, targets, channels, permutations, functions, growth)
    }
    parser.add_argument("job", nargs="?", default="examples", choices=jobs)
    parser.add_argument("checkouts", nargs="?", type=Path)
    parser.add_argument("--tables", type=Path, default=HERE.parent.parent / "shared" / "c")
    parser.add_argument("--part", help="only these rows of the tables, such as language")
    parser.add_argument("--targets", type=Path, default=HERE / "c_targets.tsv")
    parser.add_argument("--channels", type=Path, default=HERE / "c_channels.tsv")
    parser.add_argument("--peer", action="store_true", help="with targets: also run pyapproxmc")
    parser.add_argument("--timeout", type=float, default=60)
    arguments = parser.parse_args(words)
    if arguments.job in ("functions", "targets", "channels") and not arguments.checkouts:
        parser.error("give the folder of checkouts")
    prepare()
    jobs[arguments.job](arguments)


if __name__ == "__main__":
    main()
