"""Parses the values of --set, and lays them out as bytes."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from projcount.core.errors import InputError, quoted
from projcount.programs.c.harness.names import OptionSpec
from projcount.programs.c_types import CType, Field, Number, Pointer, leaves
from projcount.programs.llvm.ir.syntax import scalar
from projcount.programs.llvm.semantics import floats

NULL = "NULL"
_NUMBER = re.compile(r"([+-]?)(0[xX][0-9a-fA-F]{1,40}|0[bB][01]{1,130}|0|[1-9][0-9]{0,40})[uUlL]*")
_DECIMAL = re.compile(r"[+-]?(\d{1,400}\.\d{0,400}|\.\d{1,400})([eE][+-]?\d{1,4})?")
_WORDS = {"true": 1, "false": 0}
_FLOATS = {2: ("half", 16), 4: ("float", 32), 8: ("double", 64), 16: ("x86_fp80", 80)}


class Numbers(NamedTuple):
    values: list[int | Fraction]
    is_text: bool = False  # so a pointer needs room for a final zero


def numbers_in(spec: OptionSpec, element: CType | None) -> Numbers:
    """`element` is the element type of the array or the pointer that is set."""
    setting, takes_text = spec.value, element is not None and element.size == 1
    if not isinstance(setting, str):
        items = list(setting) if isinstance(setting, Iterable) else [setting]
        if all(isinstance(n, int) or (isinstance(n, float) and math.isfinite(n)) for n in items):
            return Numbers([int(n) if isinstance(n, int) else Fraction(n) for n in items])
        raise InputError(f"the value of {spec.text} must be an integer, a list of them, or text")
    if re.match("hex [0-9a-fA-F]{2}", setting.strip()):
        return Numbers(_hexadecimal(setting.split()[1:], takes_text, spec))
    if (values := _parsed(setting, allows_decimals=not takes_text)) is not None:
        return Numbers(values)
    is_quoted = len(setting) > 1 and setting[0] == setting[-1] == '"'
    if takes_text and (
        is_quoted or not re.fullmatch(r"[{\[]?[-+0-9][-+0-9a-fA-FxX, ]*[}\]]?", setting)
    ):
        text = setting[1:-1] if is_quoted else setting
        return Numbers(list(text.encode(errors="surrogateescape")), is_text=True)
    raise spec.error(
        "expected decimal or 0x numbers without leading zeros, or text in double "
        f"quotes for a char array, not {quoted(setting)}"
    )


def _hexadecimal(words: list[str], are_bytes: bool, spec: OptionSpec) -> list[int | Fraction]:
    """As reports print an array: bytes in a row, and wider elements with spaces between."""
    try:
        if are_bytes:
            return list(bytes.fromhex("".join(words)))
        return [int(word, 16) for word in words]
    except ValueError:
        raise spec.error("after hex, expected two hexadecimal digits for each byte") from None


def _parsed(setting: str, allows_decimals: bool) -> list[int | Fraction] | None:
    numbers: list[int | Fraction] = []
    for item in re.sub(r"^[{\[](.*)[}\]]$", r"\1", setting.strip()).split(","):
        item = item.strip()
        if match := _NUMBER.fullmatch(item):
            numbers.append(int(match[1] + match[2], 0))
        elif item in _WORDS or re.fullmatch(r"'[ -\[\]-~]'", item):
            numbers.append(_WORDS[item] if item in _WORDS else ord(item[1]))
        elif allows_decimals and (item == NULL or _DECIMAL.fullmatch(item)):
            numbers.append(0 if item == NULL else Fraction(item))
        else:
            return None
    return numbers


def content(whole: Field, numbers: Numbers, spec: OptionSpec) -> bytes:
    """As in a C initialiser, values fill the scalars in order, and the rest is zero.

    The bytes start at the one that holds the field's first bit.
    """
    parts = [leaf for leaf in leaves(whole) if not leaf.is_padding]
    if len(numbers.values) > len(parts):
        raise spec.error(f"{len(numbers.values)} values, but it holds {len(parts)}")
    data = bytearray(whole.type.size + 1)
    for part, number in zip(parts, numbers.values, strict=False):
        first, pattern = part.start // 8 - whole.start // 8, _pattern(part, number, spec)
        shifted = (pattern << part.start % 8).to_bytes(part.type.size + 1, "little")
        for index, byte in enumerate(shifted):
            if byte:
                data[first + index] |= byte
    return bytes(data)


def _pattern(part: Field, number: int | Fraction, spec: OptionSpec) -> int:
    bits, type_ = part.value_bits, part.type
    if isinstance(type_, Pointer) and number:
        raise spec.error(f"{part.name} is a pointer, so it takes only NULL here")
    if isinstance(type_, Number) and type_.is_float and type_.size in _FLOATS:
        return floats.encode(Fraction(number), scalar(*_FLOATS[type_.size]))
    if not (
        isinstance(number, int)
        and -(1 << bits - 1) * (bits > 1 or part.signed) <= number < 1 << bits
    ):
        raise spec.error(f"the value does not fit the {bits} bits of {part.name}")
    return number & (1 << bits) - 1
