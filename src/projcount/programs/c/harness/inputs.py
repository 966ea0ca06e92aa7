"""What memory holds at the start: each scalar is secret, public, fixed, or an output buffer's."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Literal, NamedTuple, Protocol

from projcount.core.integers import divide_up
from projcount.programs.c.harness.names import OptionSpec, follow
from projcount.programs.c.harness.roles import ROLES, Role, narrowness, ranked
from projcount.programs.c.harness.settings import NULL, content, numbers_in
from projcount.programs.c.harness.summary import Entry, entries_of
from projcount.programs.c_types import BYTE, Array, Field, Pointer, Record, leaves
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.objects import Object
from projcount.programs.executor.symbolic_values import BLANK, OPAQUE, SECRET, Image, Origin
from projcount.programs.llvm.ir.debug import Variable
from projcount.programs.place import Place
from projcount.terms.graph import Value
from projcount.terms.slicing import resize

_Storage = Literal["parameter", "global", "buffer", "const buffer"]


class Observed(NamedTuple):
    object: Object
    part: Field


class Declaration(Protocol):
    """The measured function's head."""

    @property
    def place(self) -> Place: ...

    @property
    def parameters(self) -> list[Variable]: ...

    @property
    def lengths(self) -> Mapping[int, int | None]:
        """The declared length of each pointer parameter, by position."""


class Inputs:
    """`globals_` makes the object of each global that is named, when it is asked for the next."""

    def __init__(
        self,
        executor: Executor,
        memory: Memory,
        signature: Declaration,
        specs: list[OptionSpec],
        globals_: Iterable[Observed],
    ) -> None:
        self._executor, self._memory = executor, memory
        self._signature = signature
        self._writes: list[tuple[Object, Field, Value]] = []
        self._effective: set[tuple[str, str]] = set()  # the option specs that took effect
        self._displaced: list[tuple[OptionSpec, str, int]] = []  # global pointers' old targets
        self.observed: list[Observed] = []  # other than locals and the result
        self.observed_through: list[Observed] = []  # the pointers that lead to `observed`
        self.blanks: dict[Value, tuple[str, Field]] = {}  # by variable: the buffer's name, the leaf
        self.given_pointers: dict[tuple[Object, int], int] = {}  # by their object and first bit
        self.objects: list[Object] = []  # the caller's buffers, and the globals that are named
        self.named_secrets: dict[str, list[tuple[Observed, Value]]] = defaultdict(list)  # by text
        self.entries: list[Entry] = []
        by_root = defaultdict(list)
        for spec in specs:
            by_root[spec.root].append(spec)
        self.parameters = [self._parameter(p, by_root[p.name]) for p in signature.parameters]
        for target, whole in globals_:
            self.objects.append(target)
            self._describe(target, whole, by_root[whole.name], signature.place, "global")
        for spec in specs:
            if spec.option in ROLES and (spec.option, spec.text) not in self._effective:
                raise spec.error(
                    "it has no effect: all that it holds has a narrower name, or is a pointer, "
                    "whose buffer needs a name of its own"
                )
        self.secrets = [term for term in self._executor.symbolic.origins if term.kinds == SECRET]

    def check_displaced(self, used_variable_at: Callable[[int], str | None]) -> None:
        """Raises if the run used the old target of a global pointer that was given a buffer."""
        for spec, pointer, address in self._displaced:
            if name := used_variable_at(address):
                raise spec.error(
                    f"{pointer} points to {name} at the start, and the program also uses "
                    f"{name} itself; name that"
                )

    def write(self) -> None:
        for target, leaf, value in self._writes:
            self._memory.put_field(target, leaf, value)

    def _parameter(self, parameter: Variable, specs: list[OptionSpec]) -> Object:
        whole, place = Field(parameter.name, parameter.type), parameter.place
        target = self._allocate(whole, place)
        if isinstance(parameter.type, Pointer):
            length = self._signature.lengths[parameter.position]
            self._writes.append((target, whole, self._pointee(whole, specs, place, length)))
        else:
            self._describe(target, whole, specs, place, "parameter")
        return target

    def _allocate(self, whole: Field, place: Place) -> Object:
        target = self._memory.allocate(whole.name, whole.type.size)
        if target.refusal:
            raise place.error(target.refusal[0])
        return target

    def _pointee(
        self, pointer: Field, specs: list[OptionSpec], place: Place, length: int | None = None
    ) -> int:
        """Makes what a pointer points to, and returns the address."""
        assert isinstance(pointer.type, Pointer)
        name, element = pointer.name, pointer.type.target() or BYTE
        own = {spec.option: spec for spec in specs if not spec.steps}
        for spec in specs:
            if spec.option == "length" and not spec.steps and spec.value != own["length"].value:
                raise spec.error(f"it cannot also have the length {own['length'].value}")
        if _is_null(specs):
            for spec in specs:
                if spec.steps or not _is_null([spec]):
                    raise spec.error(f"{name} is set to NULL")
                self._took_effect(spec)
            self.entries.append(("fixed", name, pointer.bits))
            return 0
        length = own["length"].value if "length" in own else length
        is_one_record = length is None and isinstance(element, Record) and element.size
        if length is None and not is_one_record and "set" in own:
            numbers = numbers_in(own["set"], element)
            scalars = sum(not leaf.is_padding for leaf in leaves(Field(name, element)))
            length = divide_up(len(numbers.values) + numbers.is_text, scalars or 1)
        elif length is None and not is_one_record and specs:
            raise place.error(f"give the length of the pointer {name} with --length {name}=N")
        if length and not element.size:
            element = BYTE
        # Without a length it is empty, which is right as long as it is not accessed.
        whole = Field(name, element if is_one_record else Array(element, length or 0))
        self.objects.append(target := self._allocate(whole, place))
        if "length" not in own and (length in (None, 0, 1) or "set" in own):
            target.advice = f"; give its length with --length {name}=N"
        specs = [spec for spec in specs if spec.option != "length" or spec.steps]
        storage: _Storage = "const buffer" if pointer.type.to_const else "buffer"
        self._describe(target, whole, specs, place, storage)
        return target.base

    def _describe(
        self, target: Object, whole: Field, specs: list[OptionSpec], place: Place, storage: _Storage
    ) -> None:
        roles, behind, around = [], defaultdict(list), []
        for spec in specs:
            part, rest = follow(whole, spec)
            if isinstance(part.type, Pointer):
                behind[part].append(rest)
                continue
            if spec.option == "length":
                raise place.error(f"{part.name} is no pointer, so it has no length")
            if spec.option == "set":
                element = part.type.element if isinstance(part.type, Array) else None
                roles.append(Role(part, spec, content(part, numbers_in(spec, element), spec)))
                continue
            around.append((part, rest))
            if spec.option != "observe" or storage == "buffer":
                roles.append(Role(part, spec))
            if spec.option == "observe" and storage != "parameter":
                self.observed.append(Observed(target, part))
        self._fill(target, whole, ranked(roles), behind.keys(), place, storage == "global")
        around.sort(key=lambda entry: narrowness(entry[0]))
        for pointer, further in behind.items():
            if storage == "global":
                self._note_displaced(target, pointer, further)
            further += self._inherited(pointer, further, around)
            address = self._pointee(pointer, further, place)
            self._writes.append((target, pointer, address))
            self.given_pointers[target, pointer.start] = address
            if any(spec.option == "observe" for spec in further):
                self.observed_through.append(Observed(target, pointer))

    def _fill(
        self,
        target: Object,
        whole: Field,
        roles: list[Role],
        pointers: Collection[Field],
        place: Place,
        is_global: bool,
    ) -> None:
        """Sets each leaf but `pointers`. A global keeps its value unless an option gives one."""
        secret = self._executor.symbolic.secret(whole)
        public = self._executor.symbolic.public(whole)
        scalars = []
        for leaf in leaves(whole) if roles or not is_global else ():
            covering = [role for role in roles if role.meets(leaf)]
            role = covering[0] if covering else None
            if role and not role.part.start <= leaf.start < leaf.end <= role.part.end:
                raise role.spec.error("it covers only some bits of a scalar, which cannot be named")
            if any(part.start <= leaf.start < part.end for part in pointers):
                continue
            option = role.spec.option if role else "set" if is_global else "secret"
            value: Value = 0
            if role or not is_global:
                value = self._value(public if option == "public" else secret, leaf, role, place)
                self._writes.append((target, leaf, value))
            if isinstance(leaf.type, Pointer) and option != "set":
                continue
            if not leaf.is_padding or (role and role.part.bits == 8):
                self._note_effects(covering, Observed(target, leaf), value)
            if not leaf.is_padding:
                scalars.append((leaf, ROLES.get(option, "buffer")))
        self.entries += entries_of(whole, scalars)
        for role in roles:
            # `--set ctx=0` says that the rest is zero, which is true if there is no rest.
            if role.spec.option == "set" and not any(role.data):
                self._took_effect(role.spec)

    def _note_effects(self, covering: list[Role], leaf: Observed, value: Value) -> None:
        """The first role decides the leaf. A wider one that asks for the same takes effect too."""
        for role in covering:
            if (role.spec.option, role.data) == (covering[0].spec.option, covering[0].data):
                self._took_effect(role.spec)
                if role.spec.option == "secret":
                    self.named_secrets[role.spec.text].append((leaf, value))

    def _took_effect(self, spec: OptionSpec) -> None:
        self._effective.add((spec.option, spec.text))

    def _inherited(
        self, pointer: Field, own: list[OptionSpec], around: list[tuple[Field, OptionSpec]]
    ) -> list[OptionSpec]:
        """What is asked of a struct also holds for the buffers that it points to.

        A const buffer is an input of its own, which stays secret. `around` has the narrowest first.
        """
        assert isinstance(pointer.type, Pointer)
        if _is_null(own):
            return []
        specs = [spec for part, spec in around if part.start <= pointer.start < part.end]
        options = (s.option for s in (*own, *specs) if s.option in ROLES and not s.steps)
        deciding = next(options, None)
        roles = [spec for spec in specs if spec.option == deciding]
        if pointer.type.to_const:
            return [spec for spec in roles if spec.option == "secret"]
        return roles + [spec for spec in specs if spec.option == "observe"]

    def _note_displaced(self, target: Object, pointer: Field, specs: list[OptionSpec]) -> None:
        address = self._memory.field_at(target, pointer)
        spec = next((s for s in specs if s.option not in ("set", "length")), specs[0])
        if isinstance(address, int) and spec.option != "set":
            self._displaced.append((spec, pointer.name, address))

    def _value(self, image: Image, leaf: Field, role: Role | None, place: Place) -> Value:
        symbolic = self._executor.symbolic
        if role and role.spec.option == "set":
            first = leaf.start // 8 - role.part.start // 8
            data = int.from_bytes(role.data[first : first + leaf.type.size + 1], "little")
            return data >> leaf.start % 8 & (1 << leaf.value_bits) - 1
        if role and role.spec.option == "observe":
            blank = symbolic.new(BLANK, leaf.value_bits, Origin(leaf.name))
            self.blanks[blank] = role.spec.text, leaf
            return resize(blank, leaf.value_bits, leaf.bits)
        if isinstance(leaf.type, Pointer):
            cause = (
                f"the pointer {leaf.name} is used, and has no value; give it one with "
                f"--length {leaf.name}=N or --set {leaf.name}=NULL"
            )
            return symbolic.new(OPAQUE, leaf.bits, Origin(cause, place=place))
        return image.leaf(leaf)


def _is_null(specs: list[OptionSpec]) -> bool:
    settings = (spec.value for spec in specs if spec.option == "set" and not spec.steps)
    return any(isinstance(value, str) and value == NULL for value in settings)
