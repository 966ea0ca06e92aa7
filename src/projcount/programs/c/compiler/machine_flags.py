"""The flags that matter only for machine code: those that choose the machine, and the assembler's.

Whether a processor that a flag names fits the target shows later, in the object's attributes.
"""

import re
from typing import NamedTuple

from projcount.core.errors import InputError, quoted
from projcount.programs.targets import Target

_TRIPLES = {
    "x86-64": r"(x86_64|amd64)",
    "i386": r"i[3-6]86",
    "aarch64": r"(aarch64|arm64)",
    "arm": r"(arm|thumb)(v[\w.]+)?(?<!eb)",
    "riscv32": r"riscv32",
    "riscv64": r"riscv64",
}
_OTHER_SYSTEM = re.compile(r"mingw|windows|cygwin|msvc|apple|darwin|uefi|gnux32|ilp32")
# Flags that choose a machine or an ABI, and the values that each architecture can take.
_CHOOSES = re.compile(
    r"-m(16|32|64|x32|thumb|arm|(big|little)-endian|(cpu|mcu|abi|fpu|float-abi)=.*)"
)
_FITTING = {
    "x86-64": r"-m(64|abi=sysv)",
    "i386": r"-m(32|abi=sysv)",
    "aarch64": r"-m(little-endian|cpu=[\w.+-]+|abi=(lp64|aapcs))",
    "arm": r"-m(thumb|arm|little-endian|(cpu|fpu|float-abi)=[\w.+-]+|abi=aapcs(-linux)?)",
    "riscv32": r"-m(little-endian|cpu=[\w.+-]+|abi=ilp32[fd]?)",
    "riscv64": r"-m(little-endian|cpu=[\w.+-]+|abi=lp64[fd]?)",
}
_THE_DEFAULT = ("-mabi=sysv", "-mlittle-endian", "-mno-thumb-interwork", "-mthumb-interwork")
# The arguments would not be where the harness puts them.
_OTHER_CONVENTION = re.compile(r"-m(regparm=[^0].*|rtd|sseregparm)|-f(reg|pcc)-struct-return")
_TUNES = re.compile(r"-m(cmodel|arch|tune)=[\w.+-]+")
_OF_THE_ASSEMBLER = re.compile(r"-m[\w-]+(=[\w.+-]+)?|--?defsym[=,]\w+=\w+")
_ASSEMBLER_WITHOUT_EFFECT = re.compile(
    r"--((no)?execstack|(no-|fatal-)?warn\w*|(no)?compress-debug.*|gdwarf.*|gsframe)"
    r"|-[gW].*|-a[cdghlmns]*(=.*)?"
)
_REBINDS = re.compile(r"-(Wl,|Xlinker)(.*,)?--?(wrap|defsym)\b.*")


class Verdict(NamedTuple):
    passed: tuple[str, ...] = ()
    unsupported: tuple[str, ...] = ()


def compiler_fits(compiler: str, target: Target) -> bool:
    """Whether a cross compiler, such as arm-none-eabi-gcc, can make code for the target."""
    # These are built with libraries for both widths.
    machine = {"riscv32": r"riscv(32|64)?", "riscv64": r"riscv(32|64)?"}.get(
        target.architecture, _TRIPLES[target.architecture]
    )
    return bool(re.match(f"{machine}-", compiler)) and not _OTHER_SYSTEM.search(compiler)


def implied_by(compiler: str) -> list[str]:
    """The name of a cross compiler for ARM says how it passes floating-point values by default."""
    found = re.search(r"eabi(hf)?-", compiler)
    return [f"-mfloat-abi={'hard' if found[1] else 'soft'}"] if found else []


def for_machine_code(option: str, value: str, target: Target, where: str) -> Verdict | None:
    """None for a flag that is treated as it is for the IR."""
    whole = option + value
    if whole in _THE_DEFAULT:
        return Verdict()
    if found := re.fullmatch(r"(?:--target=|-target)(.*)", whole):
        pattern = rf"{_TRIPLES[target.architecture]}(-[\w.]+)*"
        fits = bool(re.fullmatch(pattern, found[1])) and not _OTHER_SYSTEM.search(found[1])
        whole = f"--target={found[1]}"
    elif whole.endswith("=native") and option.startswith("-m"):
        if target.architecture == "x86-64":
            return None
        fits = False
    elif _CHOOSES.fullmatch(whole):
        fits = bool(re.fullmatch(_FITTING[target.architecture], whole))
    else:
        return _of_a_tool(option, value)
    if not fits:
        raise InputError(
            f"{where}: {quoted(whole)} does not fit the target, {target.name}; choose another "
            "with --target"
        )
    return Verdict((whole,))


def _of_a_tool(option: str, value: str) -> Verdict | None:
    whole = option + value
    if _TUNES.fullmatch(whole):
        return Verdict((whole,))
    if _OTHER_CONVENTION.fullmatch(whole) or _REBINDS.fullmatch(whole):
        return Verdict(unsupported=(whole,))
    if option != "-Xassembler" and not option.startswith("-Wa,"):
        return None
    words = re.findall(r"(?:--?defsym,)?[^,]+", value or option.removeprefix("-Wa,"))
    words = [word for word in words if not _ASSEMBLER_WITHOUT_EFFECT.fullmatch(word)]
    known = [word for word in words if _OF_THE_ASSEMBLER.fullmatch(word) and word != "-mllvm"]
    return Verdict(
        tuple("-Wa," + re.sub("defsym=", "defsym,", word) for word in known),
        tuple(f"-Wa,{word}" for word in words if word not in known),
    )
