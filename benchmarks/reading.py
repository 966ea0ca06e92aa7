"""Times the DIMACS reader alone, as a whole process: python reading.py FILE..."""

import statistics
import sys

from measure import measure, prepare, print_row

if __name__ == "__main__":
    prepare()
    print_row(["file", "time", "memory"], is_header=True)
    for path in sys.argv[1:]:
        command = [sys.executable, "-c", "import projcount, sys; projcount.read(sys.argv[1])", path]
        runs = [measure(command, 600) for _ in range(3)]
        if any(run.output is None for run in runs):
            sys.exit(f"{path} could not be read")
        seconds = statistics.median(run.seconds for run in runs)
        print_row([path, f"{seconds:.2f} s", f"{max(run.megabytes for run in runs):.0f} MB"])
