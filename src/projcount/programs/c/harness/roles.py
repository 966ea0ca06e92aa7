"""Precedence among overlapping options: which one makes a scalar secret, public or fixed."""

from typing import NamedTuple

from projcount.programs.c.harness.names import OptionSpec
from projcount.programs.c_types import Field

ROLES = {"set": "fixed", "secret": "secret", "public": "public"}  # by option


class Role(NamedTuple):
    part: Field
    spec: OptionSpec
    data: bytes = b""  # of --set

    def meets(self, leaf: Field) -> bool:
        return self.part.start < leaf.end and leaf.start < self.part.end


def narrowness(part: Field) -> tuple[int, int]:
    """A sort key, narrowest first. A field that fills its struct is still narrower than it."""
    return part.bits, -len(part.name)


def ranked(roles: list[Role]) -> list[Role]:
    """The narrowest name wins, and an output buffer is only what is left."""
    inputs = sorted((r for r in roles if r.spec.option in ROLES), key=lambda r: r.part.start)
    for index, one in enumerate(inputs):
        for later in range(index + 1, len(inputs)):
            if not one.meets(inputs[later].part):
                break
            _check_compatible(one, inputs[later])
    return sorted(roles, key=lambda role: (role.spec.option == "observe", narrowness(role.part)))


def _check_compatible(one: Role, other: Role) -> None:
    inner, outer = sorted((one.part, other.part), key=narrowness)
    is_inside = outer.start <= inner.start and inner.end <= outer.end
    is_below = inner.name.startswith(tuple(outer.name + mark for mark in ".[<"))
    if is_inside and (inner.bits < outer.bits or is_below):
        return
    first, second = one.spec, other.spec
    by = f", as --{second.option} {second.text} asks" * (first.text != second.text)
    if first.option != second.option:
        raise first.error(f"it cannot be both {ROLES[first.option]} and {ROLES[second.option]}{by}")
    if first.option == "set" and (one.part.start, one.data) != (other.part.start, other.data):
        raise first.error(f"it cannot also have another value{by}")
