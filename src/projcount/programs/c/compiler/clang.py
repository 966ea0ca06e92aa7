"""Runs the clang that comes with the ziglang package. The machine's own headers play no part."""

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import ziglang

from projcount.core.errors import InputError, SolverError, printable
from projcount.formats.source import STANDARD_INPUT, display_name, read_text
from projcount.programs.c.compiler.constants import EVERYWHERE
from projcount.programs.llvm.ir.debug import file_name
from projcount.programs.place import Place
from projcount.programs.targets import DEFAULT_TARGET, Target

ZIG = Path(ziglang.__file__).with_name("zig")
_FAMILIES = {"x86-64": "x86", "i386": "x86", "riscv32": "riscv", "riscv64": "riscv"}
_ALWAYS = (
    *("--no-default-config", "-fno-pic"),
    *("-fno-discard-value-names", "-fno-caret-diagnostics", "-fno-show-column"),
    # This includes what clang makes an error and gcc 12 does not.
    "-Wno-everything",
)
_FOR_SOURCES = (
    *("-fgnuc-version=12.2.0", "-nostdinc", "-D__GLIBC_MINOR__=36"),
    *("-g", "-fdebug-compilation-dir=/"),
)
_FOR_C = (
    *("-x", "c", "-std=gnu17", *_FOR_SOURCES, "-D__CPROVER_bool=_Bool"),
    *("-Wunsequenced", "-Wunknown-attributes", "-Wignored-attributes"),
)
NO_PASSES = ("-Xclang", "-disable-llvm-passes")
_FOR_THE_EXECUTOR = ("-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off", *NO_PASSES)
_FORTIFIABLE = ("-isystem", str(Path(__file__).with_name("shipping_include")))
# The code of -O0. But only when it expects to optimise does clang emit inline functions' bodies,
# and describe the functions that are only declared.
AS_WRITTEN = (
    *("-O1", "-U__OPTIMIZE__", "-D__NO_INLINE__", "-Xclang", "-disable-lifetime-markers"),
    "-fkeep-persistent-storage-variables",
)
EMIT_IR = ("-S", "-emit-llvm", "-o", "-")
EMIT_OBJECT = ("-c", "-o", "-")
_ANY_MAIN = ("-ffreestanding", "-U__STDC_HOSTED__", "-D__STDC_HOSTED__=1")
_DIAGNOSTIC = re.compile(
    r"^(.*?)(?::(\d+)(?::\d+)?)?: (warning|error|fatal error): (.*)", re.MULTILINE
)
# Programs that earlier releases read may expect string.h to define these.
_NEEDS_STDDEF = re.compile(rb"\b(offsetof|ptrdiff_t|wchar_t|max_align_t)\b")
_WIDE_HEADER = re.compile(r"byte order mark detected in '(.*)', but encoding")


class Source(NamedTuple):
    path: str
    text: bytes
    flags: tuple[str, ...] = ()  # checked, so that a user's text cannot become another option
    level: str = "0"
    optimiser_flags: tuple[str, ...] = ()  # those of the flags that can change the code
    edits: Mapping[str, bytes] = {}  # by path: what clang reads in place of the file or a header
    target: Target = DEFAULT_TARGET

    @property
    def choices(self) -> list[str]:
        """The flags without folders and files, which matter only by what is read from them."""
        flags = (flag for flag in self.flags if flag[0] == "-" and flag not in ("-I", EVERYWHERE))
        return [f"-O{self.level}", *flags]


class Diagnostic(NamedTuple):
    place: Place
    text: str


class Output(NamedTuple):
    data: bytes
    warnings: list[Diagnostic]
    headers: list[str]  # the paths of the user's headers, once for each time that one is read

    @property
    def text(self) -> str:
        return self.data.decode(errors="surrogateescape")


def as_argument(path: str) -> str:
    """The path in a form that cannot be taken for an option, a response file or the sysroot."""
    return os.path.join(".", path) if path.startswith(("-", "@", "=", "$")) else path


def run_on_c(
    source: Source, flags: Sequence[str], trailer: str = "", as_shipped: bool = False
) -> Output:
    """clang sees the decoded text, with the trailer, in place of the file."""
    name = os.fsencode(display_name(source.path)).replace(b"\\", b"\\\\").replace(b'"', b'\\"')
    text = b'#line 1 "%s"\n%s\n\n#if !__INCLUDE_LEVEL__\n%s\n#endif\n'
    text %= name, source.edits.get(source.path, source.text), trailer.encode()
    arguments = [*_FOR_C, *(() if as_shipped else _FOR_THE_EXECUTOR), *flags, *source.flags]
    arguments += _FORTIFIABLE if as_shipped else ["-U_FORTIFY_SOURCE"]
    arguments += _system_headers(source.target)
    folder, file = os.path.split(source.path)
    files: dict[str | None, bytes] = {p: t for p, t in source.edits.items() if p != source.path}
    # clang hands a file's name on without its folder, where @name would be a file of options.
    if os.path.isfile(source.path) and not file.startswith("@") and source.path != STANDARD_INPUT:
        files[source.path] = text
        arguments.append(as_argument(source.path))
    else:
        files[None] = text
        arguments += ["-iquote", as_argument(folder or ".")]
    reported = None
    while True:
        try:
            return _run(arguments, files, source.path, source.target)
        except InputError as error:
            wide = _WIDE_HEADER.search(str(error))
            if wide and wide[1] not in files:
                files[wide[1]] = read_text(wide[1])
            elif "'main'" in str(error) and _ANY_MAIN[0] not in arguments:
                arguments += _ANY_MAIN  # gcc only warns of a main with other parameters
            elif reported is None and _NEEDS_STDDEF.search(source.text):
                reported = error
                arguments += ["-include", "stddef.h"]
            else:
                raise reported or error from None


def optimised(ir: str, source: Source) -> str:
    # Position-independent code would get tables of 32-bit distances, which our addresses exceed.
    arguments = ["-x", "ir", f"-O{source.level}", *EMIT_IR, *source.optimiser_flags, "-fno-pic"]
    return _run_on_ir(ir, arguments, source).text


def object_from_ir(ir: str, source: Source) -> bytes:
    arguments = ["-x", "ir", f"-O{source.level}", *EMIT_OBJECT, *source.optimiser_flags]
    return _run_on_ir(ir, arguments, source).data


def run_on_assembly(source: Source) -> Output:
    language = "assembler-with-cpp" if source.path.endswith((".S", ".sx")) else "assembler"
    arguments = ["-x", language, *_FOR_SOURCES, *EMIT_OBJECT, f"-O{source.level}", *source.flags]
    arguments += [*_system_headers(source.target), as_argument(source.path)]
    try:
        return _run(arguments, {}, source.path, source.target)
    except InputError as error:
        raise InputError(
            f"{error} (read as GNU assembly for --target {source.target.name})"
        ) from None


@cache
def accepts(flags: tuple[str, ...], target: Target) -> bool:
    """Whether clang knows these flags, and does not just ignore them."""
    strict = ("-Werror=ignored-optimization-argument", "-Werror=invalid-command-line-argument")
    try:
        _run(["-x", "c", "-O2", *EMIT_IR, *strict, *flags], {None: b""}, "", target)
    except InputError:
        return False
    return True


def _system_headers(target: Target) -> list[str]:
    """glibc's headers serve the targets without an operating system, too."""
    family = _FAMILIES.get(target.architecture, target.architecture)
    glibc = (f"{family}-linux-gnu", "generic-glibc", f"{family}-linux-any", "any-linux-any")
    folders = [
        Path(__file__).parent.with_name("include"),
        *[Path(__file__).with_name("cross_include")] * (target.architecture != "x86-64"),
        ZIG.parent / "lib" / "include",
        *(ZIG.parent / "lib" / "libc" / "include" / name for name in glibc),
    ]
    return [word for folder in folders for word in ("-isystem", str(folder))]


def _run_on_ir(ir: str, arguments: list[str], source: Source) -> Output:
    return _run(arguments, {None: ir.encode(errors="surrogateescape")}, source.path, source.target)


def _run(arguments: list[str], files: dict[str | None, bytes], path: str, target: Target) -> Output:
    """`files` has contents to read in place of files, and under None an input without a file."""
    with tempfile.TemporaryDirectory(prefix="projcount-") as folder:
        overlay, headers = Path(folder, "overlay"), Path(folder, "headers")
        roots = []
        for number, (name, content) in enumerate(files.items()):
            copy = Path(folder, f"projcount-{number}")
            copy.write_bytes(content)
            if name is None:
                arguments = [*arguments, str(copy)]
            else:
                roots.append(
                    {"type": "file", "name": os.path.abspath(name), "external-contents": str(copy)}
                )
        layout = {"version": 0, "use-external-names": False, "roots": roots}
        overlay.write_bytes(os.fsencode(json.dumps(layout, ensure_ascii=False)))
        headers.touch()
        listing = ["-Xclang", "-header-include-file", "-Xclang", str(headers)]
        command = [str(ZIG), "clang", *_ALWAYS, f"--target={target.triple}"]
        names_a_processor = any(word.startswith("-mcpu=") for word in arguments)  # -march would win
        command += [f for f in target.flags if not (names_a_processor and f.startswith("-march="))]
        command += ["-ivfsoverlay", str(overlay), *listing]
        # Variables such as CPATH would change the program, and so would today's date.
        environment = {"SOURCE_DATE_EPOCH": "0", "TMPDIR": folder}
        try:
            finished = subprocess.run(
                command + arguments, stdin=subprocess.DEVNULL, capture_output=True, env=environment
            )
        except OSError as error:
            raise SolverError(f"cannot run clang: {error.strerror}") from None
        escaped = headers.read_bytes().splitlines()
        included = [re.sub(r"\\(.)", r"\1", os.fsdecode(name)) for name in escaped]
    warnings = []
    for file, line, kind, text in _DIAGNOSTIC.findall(os.fsdecode(finished.stderr)):
        place = Place(file_name(file), int(line)) if line else Place(display_name(path), 0)
        if file == "<command line>":
            place = Place("-D", 0)
        if kind != "warning":
            raise place.error(printable(text, 400) + _advice(text))
        warnings.append(Diagnostic(place, text))
    if finished.returncode:
        first_line = os.fsdecode(finished.stderr).partition("\n")[0]
        raise Place(display_name(path), 0).error(f"clang failed: {printable(first_line)}")
    return Output(finished.stdout, warnings, included)


def _advice(error: str) -> str:
    return "; give its folder with -I, or use --compile-commands" * error.endswith("file not found")
