"""What memory holds at the start: each scalar is secret, public, fixed, or an output buffer's."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from projcount.leakage.c.names import Roots, Wish, follow, type_of_global
from projcount.leakage.c.settings import NULL, content, numbers_in
from projcount.leakage.c.signature import Signature, carriers
from projcount.leakage.executor.calls import Executor
from projcount.leakage.executor.objects import Object
from projcount.leakage.executor.unknowns import BLANK, OPAQUE, Image, Origin
from projcount.leakage.llvm.ctype import BYTE, Array, Field, Pointer, Record, leaves
from projcount.leakage.llvm.debug import Place, Variable
from projcount.leakage.llvm.syntax import Operand
from projcount.leakage.terms.graph import Value
from projcount.leakage.terms.wiring import resize, sign_extend

_ROLES = {"set": "fixed", "secret": "secret", "public": "public"}  # by option


class Observed(NamedTuple):
    object: Object
    part: Field


class _Role(NamedTuple):
    part: Field
    wish: Wish
    data: bytes = b""  # of --set


class Inputs:
    def __init__(
        self, executor: Executor, signature: Signature, wishes: list[Wish], roots: Roots
    ) -> None:
        self._machine, self._memory = executor.machine, executor.memory
        self._signature = signature
        self._writes: list[tuple[Object, Field, Value]] = []
        self.observed: list[Observed] = []  # other than locals and the result
        self.blanks: dict[Value, tuple[str, Field]] = {}  # by variable: the buffer's name, the leaf
        self.given_pointers: set[tuple[Object, int]] = set()  # where they are, by first bit
        by_root = defaultdict(list)
        for wish in wishes:
            by_root[wish.root].append(wish)
        self._parameters = [self._parameter(p, by_root[p.name]) for p in signature.parameters]
        for name, symbol in roots.globals.items():
            whole = Field(name, type_of_global(symbol))
            target = executor.symbols.object_of(symbol, whole.type.size)
            if not whole.type.size:
                raise signature.place.error(f"{name} has no size; add the file that defines it")
            if target.is_read_only and any(wish.option != "observe" for wish in by_root[name]):
                raise symbol.place.error(f"{name} is a constant that clang has put into the code")
            self._memory.make_ready(target)
            self._describe(target, whole, by_root[name], signature.place, is_global=True)

    def write(self) -> None:
        for target, leaf, value in self._writes:
            self._memory.put_field(target, leaf, value)

    def arguments(self, passed: list[Operand]) -> list[Value]:
        """For these parameters of the IR."""
        values: list[Value] = []
        parameters = self._signature.parameters
        for parameter, target, words in zip(
            parameters, self._parameters, carriers(parameters, passed), strict=True
        ):
            for index, word in enumerate(words):
                if word.passing:
                    values.append(target.base)
                    continue
                size = min(word.type.stored_size, target.size - 8 * index)
                widen = sign_extend if Field("", parameter.type).signed else resize
                value = self._memory.value_at(target, 8 * index, size)
                if word.type.kind == "double" and size == 4:
                    raise parameter.place.error(
                        "a float parameter in the old style is not supported"
                    )
                values.append(widen(value, 8 * size, word.type.bits))
        return values

    def _parameter(self, parameter: Variable, wishes: list[Wish]) -> Object:
        whole, place = Field(parameter.name, parameter.type), parameter.place
        target = self._allocate(whole, place)
        if isinstance(parameter.type, Pointer):
            length = self._signature.lengths[parameter.position]
            self._writes.append((target, whole, self._pointee(whole, wishes, place, length)))
        else:
            self._describe(target, whole, wishes, place, is_by_value=True)
        return target

    def _allocate(self, whole: Field, place: Place) -> Object:
        target = self._memory.allocate(whole.name, whole.type.size)
        if target.refusal:
            raise place.error(target.refusal[0])
        return target

    def _pointee(
        self, pointer: Field, wishes: list[Wish], place: Place, length: int | None = None
    ) -> int:
        """Makes what a pointer points to, and returns the address."""
        assert isinstance(pointer.type, Pointer)
        name, element = pointer.name, pointer.type.target() or BYTE
        own = {wish.option: wish for wish in wishes if not wish.steps}
        if _is_null(wishes):
            for wish in wishes:
                if wish.steps or wish.option in ("observe", "secret", "public"):
                    raise wish.error(f"{name} is set to NULL")
            return 0
        length = own["length"].value if "length" in own else length
        is_one_record = length is None and isinstance(element, Record) and element.size
        if length is None and not is_one_record and "set" in own:
            numbers = numbers_in(own["set"], element)
            length = len(numbers.values) + numbers.is_text
        elif length is None and not is_one_record and wishes:
            raise place.error(f"give the length of the pointer {name} with --length {name}=N")
        if length and not element.size:
            element = BYTE
        # Without a length it is empty, which is right as long as it is not accessed.
        whole = Field(name, element if is_one_record else Array(element, length or 0))
        target = self._allocate(whole, place)
        if "length" not in own and (not length or "set" in own):
            target.advice = f"; give its length with --length {name}=N"
        wishes = [wish for wish in wishes if wish is not own.get("length")]
        self._describe(target, whole, wishes, place, is_buffer=not pointer.type.to_const)
        return target.base

    def _describe(
        self,
        target: Object,
        whole: Field,
        wishes: list[Wish],
        place: Place,
        *,
        is_buffer: bool = False,
        is_by_value: bool = False,
        is_global: bool = False,
    ) -> None:
        """A global keeps its own value where nothing else is asked for."""
        roles, behind, around = [], defaultdict(list), []
        for wish in wishes:
            part, rest = follow(whole, wish)
            if isinstance(part.type, Pointer):
                behind[part].append(rest)
                continue
            if wish.option == "length":
                raise place.error(f"{part.name} is no pointer, so it has no length")
            if wish.option == "set":
                element = part.type.element if isinstance(part.type, Array) else None
                roles.append(_Role(part, wish, content(part, numbers_in(wish, element), wish)))
                continue
            around.append((part, rest))
            if wish.option != "observe" or is_buffer:
                roles.append(_Role(part, wish))
            if wish.option == "observe" and not is_by_value:
                self.observed.append(Observed(target, part))
        _rank(roles)
        secret, public = self._machine.unknowns.secret(whole), self._machine.unknowns.public(whole)
        for leaf in leaves(whole) if roles or not is_global else ():
            role = next(
                (r for r in roles if r.part.start < leaf.end and leaf.start < r.part.end), None
            )
            if role and not role.part.start <= leaf.start < leaf.end <= role.part.end:
                raise role.wish.error("a bit-field in a union cannot be named")
            is_given = any(part.start <= leaf.start < part.end for part in behind)
            if not is_given and (role or not is_global):
                image = public if role and role.wish.option == "public" else secret
                self._writes.append((target, leaf, self._value(image, leaf, role, place)))
        for pointer, further in behind.items():
            assert isinstance(pointer.type, Pointer)
            # What is asked of a struct also holds for the buffers that it points to.
            if not (pointer.type.to_const or _is_null(further)):
                has_role = any(wish.option in _ROLES and not wish.steps for wish in further)
                # Widest last, so that the narrowest of those around it decides.
                for part, wish in sorted(around, key=lambda entry: entry[0].bits):
                    is_inside = part.start <= pointer.start < part.end
                    if is_inside and not (has_role and wish.option in _ROLES):
                        further.append(wish)
                        has_role |= wish.option in _ROLES
            self._writes.append((target, pointer, self._pointee(pointer, further, place)))
            self.given_pointers.add((target, pointer.start))

    def _value(self, image: Image, leaf: Field, role: _Role | None, place: Place) -> Value:
        unknowns = self._machine.unknowns
        if role and role.wish.option == "set":
            first = leaf.start // 8 - role.part.start // 8
            data = int.from_bytes(role.data[first : first + leaf.type.size + 1], "little")
            return data >> leaf.start % 8 & (1 << leaf.value_bits) - 1
        if role and role.wish.option == "observe":
            blank = unknowns.new(BLANK, leaf.value_bits, Origin(leaf.name))
            self.blanks[blank] = role.wish.text, leaf
            return resize(blank, leaf.value_bits, leaf.bits)
        if isinstance(leaf.type, Pointer):
            cause = (
                f"the pointer {leaf.name} is used, and has no value; give it one with "
                f"--length {leaf.name}=N or --set {leaf.name}=NULL"
            )
            return unknowns.new(OPAQUE, leaf.bits, Origin(cause, place=place))
        return image.leaf(leaf)


def _is_null(wishes: list[Wish]) -> bool:
    settings = (wish.value for wish in wishes if wish.option == "set" and not wish.steps)
    return any(isinstance(value, str) and value == NULL for value in settings)


def _rank(roles: list[_Role]) -> None:
    """The narrowest wish wins, and an output buffer is only what is left."""
    roles.sort(key=lambda role: (role.wish.option == "observe", role.part.bits))
    first: dict[Field, Wish] = {}
    for part, wish, _ in roles:
        one = first.setdefault(part, wish)
        if one.option != wish.option and wish.option in _ROLES:
            raise one.error(f"it cannot be both {_ROLES[one.option]} and {_ROLES[wish.option]}")
