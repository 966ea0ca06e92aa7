"""projcount.leak"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from io import IOBase
from typing import Any

from projcount.api.inputs import Loader
from projcount.api.leak_status import LeakStatus
from projcount.api.options import Options, checked_path
from projcount.api.run import run
from projcount.errors import CountTimeoutError, InputError, quoted
from projcount.formats.source import display_name
from projcount.formats.writer import write_atomically
from projcount.formula import checked_integer
from projcount.guarantee import checked_number
from projcount.leakage.request import CHANNELS, DEFAULT_UNWIND, LEVELS, Request, Setting
from projcount.report.gate import Limits
from projcount.result import LeakResult, Result

Path = str | os.PathLike[str]


def leak(
    path: Path | Iterable[Path],
    function: str = "main",
    *,
    observe: str | Iterable[str] = (),
    set: Mapping[str, Setting] | None = None,
    lengths: Mapping[str, int] | None = None,
    secret: str | Iterable[str] = (),
    public: str | Iterable[str] = (),
    channel: str | Iterable[str] = (),
    replace: Mapping[str, str] | None = None,
    unwind: int = DEFAULT_UNWIND,
    defines: str | Iterable[str] | Mapping[str, object] = (),
    include_dirs: Path | Iterable[Path] = (),
    optimize: int | str | None = None,
    compile_commands: Path | None = None,
    max_bits: float | None = None,
    min_bits: float | None = None,
    gate_only: bool = False,
    emit_cnf: Path | None = None,
    html: Path | None = None,
    lenient: bool = False,
    **options: Any,
) -> LeakResult:
    """Counts a program's distinct outputs. `bits`, their log2, is its min-entropy leakage.

    Args:
        path: one or more C files, the output of `cbmc --dimacs`, or an SMT-LIB 2 file.
        function: the C function to measure. Its parameters are secret.
        observe: the outputs, by name. In C the default is the return value, or with a side
            channel nothing.
        set: values for the parameters, fields and globals that are fixed.
        lengths: the number of elements behind pointers.
        secret: globals, fields and observed buffers that hold a secret at the start.
        public: inputs that the attacker chooses. The count is the largest over their values.
        channel: side channels to observe: "branches", "cache-lines", "addresses", "divisions" or
            "steps". The result's `sites` has the lines that leak.
        replace: for each of these functions, the one to call in its place.
        unwind: the most iterations of a loop that has no constant bound.
        defines: macros, as "NAME" or "NAME=VALUE", or as a mapping.
        include_dirs: where to look for included files.
        optimize: 0, 1, 2, 3 or "s". The default is the file's compile command's, or else 0.
        compile_commands: a compile_commands.json, or its folder, with the files' flags.
        max_bits, min_bits: limits on the leak. The result's `gates` has the verdicts.
        gate_only: stop as soon as the range decides them, perhaps without a count.
        emit_cnf: a file to which to write the formula with its scope.
        html: a file to which to write the report as a page, also if time runs out.
        lenient: read a DIMACS file that contradicts its own header.
        options: those of `count`, from `epsilon` on.
    """
    if unknown := options.keys() - Options._fields:
        raise TypeError(f"leak() got an unexpected keyword argument {min(unknown)!r}")
    if isinstance(defines, Mapping):
        defines = [name if value is None else f"{name}={value}" for name, value in defines.items()]
    request = checked_request(
        *(path, function, observe, set, lengths, unwind, defines, include_dirs),
        *(secret, replace, optimize, compile_commands, channel, public),
    )
    loader = leak_loader(request, emit_cnf, lenient)
    limits = checked_limits(max_bits, min_bits, gate_only, request)
    write_page = page_writer(html, request)
    try:
        result = run(loader, Options(**options), new_status=partial(LeakStatus, limits))
    except CountTimeoutError as timeout:
        write_page(timeout.result)
        raise
    write_page(result)
    assert isinstance(result, LeakResult)
    return result


def leak_loader(request: Request, emit_cnf: Path | None, lenient: bool) -> Loader:
    from projcount.api.programs import load_program

    return partial(
        load_program, request, None if emit_cnf is None else checked_path(emit_cnf), lenient
    )


def page_writer(html: Path | None, request: Request) -> Callable[[Result], None]:
    """A place that cannot be written is refused now, before the work."""
    if html is None:
        return lambda _: None
    from projcount.api.programs import check_destination
    from projcount.report.page import leak_page

    check_destination(path := checked_path(html), "--html", request)

    def write(result: Result) -> None:
        assert isinstance(result, LeakResult)
        write_atomically(path, [leak_page(result, display_name(request.paths[0])).encode()])

    return write


def checked_limits(
    max_bits: object, min_bits: object, gate_only: object, request: Request
) -> Limits:
    most, least = (
        None if bits is None else checked_number(bits, name)
        for name, bits in (("max_bits", max_bits), ("min_bits", min_bits))
    )
    if min(most or 0, least or 0) < 0:
        raise InputError("max_bits and min_bits take a number of bits from 0 up")
    if gate_only and most is None and least is None:
        raise InputError("--gate-only needs a gate: give --max-bits or --min-bits")
    if least is not None and request.publics:
        raise InputError(
            "--min-bits does not go with --public, which finds the input with the most outputs and "
            "not the one with the fewest; fix the input with --set"
        )
    return Limits(most, least, bool(gate_only))


def checked_request(
    path: object,
    function: object,
    observe: object,
    fixed: object,
    lengths: object,
    unwind: object,
    defines: object,
    include_dirs: object,
    secrets: object,
    replace: object,
    optimize: object,
    compile_commands: object,
    channels: object,
    publics: object,
) -> Request:
    paths = tuple(dict.fromkeys(map(checked_path, _several(path))))
    if not paths:
        raise InputError("no file was given")
    level = None if optimize is None else str(optimize)
    if level not in (None, *LEVELS):
        raise InputError(f"optimize takes one of {', '.join(LEVELS)}")
    kinds = _texts(channels, "channel")
    for unknown in (kind for kind in kinds if kind not in CHANNELS):
        raise InputError(f"channel takes one of {', '.join(CHANNELS)}, not {quoted(unknown)}")
    stand_ins = _by_name(replace, "replace")
    _texts(list(stand_ins.values()), "replace")
    return Request(
        paths,
        _texts([function], "function")[0],
        _texts(observe, "observe"),
        _by_name(fixed, "set"),
        {
            name: checked_integer(length, f"the length of {quoted(name)}", 1)
            for name, length in _by_name(lengths, "lengths").items()
        },
        checked_integer(unwind, "unwind", 0),
        _texts(defines, "defines"),
        tuple(map(checked_path, _several(include_dirs))),
        _texts(secrets, "secret"),
        stand_ins,
        level,
        None if compile_commands is None else checked_path(compile_commands),
        tuple(kind for kind in CHANNELS if kind in kinds),
        _texts(publics, "public"),
    )


def _several(given: Any) -> tuple[Any, ...]:
    is_one = isinstance(given, str | bytes | IOBase) or not isinstance(given, Iterable)
    return (given,) if is_one else tuple(given)


def _texts(given: Any, what: str) -> tuple[str, ...]:
    texts = _several(given)
    if not all(isinstance(text, str) and text and text.isprintable() for text in texts):
        raise InputError(f"{what} takes non-empty text on one line")
    return texts


def _by_name(given: Any, what: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} takes a mapping from names to values")
    _texts(list(given or ()), what)
    return dict(given or {})
