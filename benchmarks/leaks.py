"""Times `projcount leak` on the examples, as whole processes with the default options."""

import json
import statistics
from pathlib import Path

from measure import PROJCOUNT, measure, prepare, print_row

EXAMPLES = Path(__file__).parent.parent / "examples"
GENERATOR = ["generator.c", "--function", "generate", "--observe", "out"]


def cases():
    yield "sum-three-32", ["sum-three-32.c"]
    yield "bin-search-32", ["bin-search-32.c"]
    yield "password check", ["password.c", "--function", "check", "--set", "guess=hunter2"]
    for size in (10, 15, 20):
        yield f"generator, {size} bytes", [*GENERATOR, f"-DBYTES={size}"]
        yield (
            f"generator, {size} bytes, one dropped",
            [*GENERATOR, f"-DBYTES={size}", "-DDROP_BYTE"],
        )


def main():
    prepare()
    print_row(["program", "bits", "of", "exact", "time", "memory"], is_header=True)
    for name, (file, *options) in cases():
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


if __name__ == "__main__":
    main()
