"""Translates C to terms, and does not count. It takes the arguments of `projcount leak`."""

import json
import sys

from projcount import InputError
from projcount.cli.leak import read_arguments
from projcount.formats.source import read_text
from projcount.programs.c.frontend import IrFrontEnd

if __name__ == "__main__":
    try:
        _, question = read_arguments(sys.argv[1:])
        translation = IrFrontEnd(list(map(read_text, question.paths)), question).translate()
        print(json.dumps({"warnings": translation.warnings}))
    except InputError as error:
        print(json.dumps({"error": str(error)}))
