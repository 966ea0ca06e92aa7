"""What cpuid answers on each x86 target: the features that the target's name promises."""

from projcount.programs.targets import Target

XGETBV = 0xFFFFFFFF  # as a leaf
HAS_SUBLEAVES = (7, XGETBV)
_Answer = tuple[int, int, int, int]  # eax, ebx, ecx, edx


def _mask(*bits: int) -> int:
    return sum(1 << bit for bit in bits)


_VENDOR = tuple(int.from_bytes(word, "little") for word in (b"Genu", b"ntel", b"ineI"))
_FPU, _CX8, _CMOV, _MMX, _FXSR, _SSE, _SSE2 = 0, 8, 15, 23, 24, 25, 26
_SSE3, _CLMUL, _SSSE3, _FMA, _CX16, _SSE41, _SSE42, _MOVBE = 0, 1, 9, 12, 13, 19, 20, 22
_POPCNT, _AES, _XSAVE, _OSXSAVE, _AVX, _F16C = 23, 25, 26, 27, 28, 29
_BMI1, _AVX2, _BMI2, _ADX = 3, 5, 8, 19
_LAHF, _LZCNT, _LONG_MODE = 0, 5, 29
_BASELINE = _mask(_FPU, _CX8, _CMOV, _MMX, _FXSR, _SSE, _SSE2)
_I386: dict[int, _Answer] = {
    0: (7, _VENDOR[0], _VENDOR[1], _VENDOR[2]),
    1: (0x6F6, 0, 0, _mask(_FPU)),
    2: (1, 0, 0, 0),
    0x8000_0000: (0x8000_0001, 0, 0, 0),
}
_X86_64 = _I386 | {1: (0x6F6, 0, 0, _BASELINE), 0x8000_0001: (0, 0, 0, _mask(_LONG_MODE))}
_NEWER = _mask(_SSE3, _CLMUL, _SSSE3, _FMA, _CX16, _SSE41, _SSE42, _MOVBE, _POPCNT, _AES)
# A Broadwell, which has AES-NI, CLMUL and ADX beside the level's own features.
_X86_64_V3 = _X86_64 | {
    1: (0x306D4, 0, _NEWER | _mask(_XSAVE, _OSXSAVE, _AVX, _F16C), _BASELINE),
    7: (0, _mask(_BMI1, _AVX2, _BMI2, _ADX), 0, 0),
    0x8000_0001: (0, 0, _mask(_LAHF, _LZCNT), _mask(_LONG_MODE)),
    XGETBV: (7, 0, 0, 0),
}
_ANSWERS = {"i386": _I386, "x86-64": _X86_64, "x86-64-v3": _X86_64_V3}


def cpuid(target: Target, leaf: int, subleaf: int) -> _Answer:
    nothing = 0, 0, 0, 0
    return nothing if subleaf else _ANSWERS[target.name].get(leaf, nothing)


def dispatch_warning(target: Target) -> str:
    other = {"x86-64": "x86-64-v3", "x86-64-v3": "x86-64"}.get(target.name)
    advice = f"; also measure --target {other}" if other else ""
    return (
        f"the code asks for the processor's features, and is given those of {target.name}, so "
        f"another processor may run other code{advice}"
    )
