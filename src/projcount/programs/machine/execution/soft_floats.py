"""The types of the compilers' helpers for floating point, read from their names."""

import re

_GCC_SIZES = {"sf": 4, "df": 8, "si": 4, "di": 8}
_ARM_SIZES = {"f": 4, "d": 8, "i": 4, "l": 8}


def soft_float_sizes(name: str) -> tuple[list[int], int] | None:
    """The sizes of the operands and of the result: __adddf3 gives [8, 8] and 8."""
    if found := re.fullmatch(r"__(add|sub|mul|div)([sd]f)3", name):
        return [_GCC_SIZES[found[2]]] * 2, _GCC_SIZES[found[2]]
    if found := re.fullmatch(r"__(eq|ne|[lg][te]|unord|cmp)([sd]f)2", name):
        return [_GCC_SIZES[found[2]]] * 2, 4
    if found := re.fullmatch(
        r"__(fix(?:uns)?|float(?:un)?|extend|trunc)([sd][fi])([sd][fi])2?", name
    ):
        return [_GCC_SIZES[found[2]]], _GCC_SIZES[found[3]]
    if found := re.fullmatch(r"__aeabi_([fd])(add|r?sub|mul|div|cmp(eq|[lg][te]|un))", name):
        return [_ARM_SIZES[found[1]]] * 2, 4 if found[3] else _ARM_SIZES[found[1]]
    if found := re.fullmatch(r"__aeabi_u?([fdil])2u?([fdil])z?", name):
        return [_ARM_SIZES[found[1]]], _ARM_SIZES[found[2]]
    return None
