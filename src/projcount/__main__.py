"""The entry point of `python -m projcount`."""

import sys

from projcount.cli.main import script

if __name__ == "__main__":
    sys.exit(script())
