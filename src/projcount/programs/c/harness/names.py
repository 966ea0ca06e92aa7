"""What --set, --length, --secret, --public and --observe name: a variable, or a part of one."""

import re
from typing import Any, NamedTuple

from projcount.core.errors import InputError, quoted, some_of
from projcount.programs.c_types import BYTE, Array, Field, Pointer, named_members
from projcount.programs.question import LeakQuestion

RETURN = "return"
_STEP = re.compile(r"(?:\.|->)([\w$]+)|\[([0-9]{1,12})(?:\.\.([0-9]{1,12}))?\]|<byte([0-9]{1,12})>")
_PATH = re.compile(rf"([\w$]+)((?:{_STEP.pattern})*)")


class Byte(NamedTuple):
    """A byte of a union or of padding, counted from the start of the whole variable."""

    offset: int


Step = str | int | range | Byte


class OptionSpec(NamedTuple):
    option: str  # set, length, secret, public or observe
    text: str  # the path, as given
    root: str
    steps: tuple[Step, ...]
    value: Any = None
    owner: str = ""  # the file or the function in `owner::root`

    def error(self, cause: str) -> InputError:
        return InputError(f"--{self.option} {self.text}: {cause}")


def option_specs(question: LeakQuestion) -> list[OptionSpec]:
    given: list[tuple[str, str, Any]]
    given = [("set", path, value) for path, value in question.fixed.items() if value is not None]
    given += [("length", path, length) for path, length in question.lengths.items()]
    given += [("secret", path, None) for path in question.secrets]
    given += [("public", path, None) for path in question.publics]
    by_default = [] if question.channels else [RETURN]
    given += [("observe", path, None) for path in question.observe or by_default]
    specs = []
    for option, path, value in given:
        owner, _, rest = path.rpartition("::")
        found = _PATH.fullmatch(rest.replace(" ", ""))
        if not found:
            raise InputError(
                f"--{option}: expected a name, a.field, an[7] or a[0..15], not {quoted(path)}"
            )
        steps = tuple(_step(*groups) for groups in _STEP.findall(found[2]))
        spec = OptionSpec(option, path, found[1], steps, value, owner.strip())
        if any(isinstance(step, range | Byte) for step in steps[:-1]):
            raise spec.error("nothing can follow a range; name each element's part by itself")
        specs.append(spec)
    return specs


def _step(member: str, first: str, last: str, byte: str) -> Step:
    if last:
        return range(int(first), int(last) + 1)
    return Byte(int(byte)) if byte else member or int(first)


def follow(whole: Field, spec: OptionSpec) -> tuple[Field, OptionSpec]:
    """Follows the path up to the first pointer. Returns that part, and the rest of the spec."""
    steps = spec.steps
    while steps and not isinstance(whole.type, Pointer):
        step, type_ = steps[0], whole.type
        if isinstance(step, Byte):
            whole, steps = _byte_of(whole, step.offset, spec), ()
        elif not isinstance(step, str):
            whole, steps = _elements_of(whole, step, spec), steps[1:]
        elif isinstance(type_, Array) and type_.length == 1:
            whole = whole.element(0)
        elif step in (members := dict(named_members(whole))):
            whole, steps = members[step], steps[1:]
        else:
            raise spec.error(f"{whole.name} has no field {step}; it has {some_of(members)}")
    if spec.steps and not whole.bits:
        raise spec.error(f"{whole.name} has no size, so naming it has no effect")
    return whole, spec._replace(steps=steps)


def _elements_of(whole: Field, step: int | range, spec: OptionSpec) -> Field:
    if not isinstance(whole.type, Array):
        raise spec.error(f"{whole.name} is no array")
    indices = range(step, step + 1) if isinstance(step, int) else step
    if not indices:
        raise spec.error("a range goes from its first element up to its last")
    if indices[-1] >= whole.type.length:
        raise spec.error(f"{whole.name} has {whole.type.length} elements")
    return whole.element(step) if isinstance(step, int) else whole.elements(step)


def _byte_of(whole: Field, offset: int, spec: OptionSpec) -> Field:
    if not whole.start <= 8 * offset <= whole.end - 8:
        raise spec.error(f"byte {offset} is not in {whole.name}")
    return Field(f"{whole.name}<byte {offset}>", BYTE, 8 * offset)
