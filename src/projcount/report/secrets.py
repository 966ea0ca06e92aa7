"""Witnesses, collisions and unused bits as text, with array elements regrouped into arrays."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby

from projcount.core.errors import printable, some_of
from projcount.core.integers import divide_up

_ELEMENT = re.compile(r"(.+)\[([0-9]+)\]((?: #[0-9]+)?)")  # key[3], or key[3] #2 in a loop
_MOST_BITS_SHOWN = 512  # of one array
_MOST_LISTED = 12
_LONGEST_ITEM = 1500

Values = Mapping[str, int]


def pair_lines(first: Values, second: Values, widths: Values) -> list[str]:
    different, same, has_zeros = [], [], False
    for names in _stretches(first, lambda _: None):
        changed = [i for i, name in enumerate(names) if first[name] != second[name]]
        start, stop = (0, len(names)) if changed else (0, 0)
        if changed and len(names) * widths[names[0]] > _MOST_BITS_SHOWN:
            start, stop = changed[0], changed[-1] + 1
        different += [names[start:stop]] * bool(changed)
        for rest in filter(None, (names[:start], names[stop:])):
            if any(first[name] for name in rest):
                same.append(rest)
            else:
                has_zeros = True

    lines = [f"1: {_listed(first, different, widths)}", f"2: {_listed(second, different, widths)}"]
    lines += [f"in both: {_listed(first, same, widths)}"] * bool(same)
    return lines + ["in both, the rest is 0"] * has_zeros


def values_text(values: Values, widths: Values) -> str:
    return _listed(values, list(_stretches(values, lambda _: None)), widths)


def _listed(values: Values, stretches: list[list[str]], widths: Values) -> str:
    shown = (f"{_name(names)} = {_value(names, values, widths)}" for names in stretches)
    return some_of(shown, _MOST_LISTED, _LONGEST_ITEM)


def unused_text(unused: Mapping[str, list[int]], widths: Values) -> str:
    def described(names: list[str]) -> str:
        bits = unused[names[0]]
        if len(bits) == widths[names[0]]:
            return _name(names)
        runs = [
            [bit for _, bit in run] for _, run in groupby(enumerate(bits), lambda p: p[1] - p[0])
        ]
        ranges = (f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
        return f"bit{'s' * (len(bits) > 1)} {','.join(ranges)} of {_name(names)}"

    return some_of(map(described, _stretches(unused, unused.get)), _MOST_LISTED)


def _stretches(names: Iterable[str], likeness: Callable[[str], object]) -> Iterator[list[str]]:
    """Groups consecutive elements of an array with equal `likeness`. Other names stand alone."""
    arrays: dict[object, dict[int, str]] = {}
    for name in names:
        match = _ELEMENT.fullmatch(name)
        array, index = ((match[1], match[3]), int(match[2])) if match else (name, 0)
        arrays.setdefault(array, {})[index] = name
    for elements in arrays.values():
        numbered = enumerate(sorted(elements.items()))
        for _, run in groupby(numbered, lambda n: (n[1][0] - n[0], likeness(n[1][1]))):
            yield [name for _, (_, name) in run]


def _name(names: list[str]) -> str:
    first, last = _ELEMENT.fullmatch(names[0]), _ELEMENT.fullmatch(names[-1])
    if first and last and names[1:]:
        return printable(f"{first[1]}[{first[2]}..{last[2]}]{first[3]}")
    return printable(names[0])


def _value(names: list[str], values: Values, widths: Values) -> str:
    if len(names) == 1:
        value = values[names[0]]
        return hex(value) if abs(value) > 0xFFFF else str(value)
    bits = widths[names[0]]
    shown = names[: max(1, _MOST_BITS_SHOWN // bits)]
    words = (f"{values[name] % (1 << bits):0{max(2, divide_up(bits, 4))}x}" for name in shown)
    more = "... (--format json has all)" * (shown != names)
    return f"hex {('' if bits <= 8 else ' ').join(words)}{more}"
