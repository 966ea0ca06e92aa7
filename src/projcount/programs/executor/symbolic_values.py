"""Symbolic values (secret, public, uninitialised), and the memory that is filled with them."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from projcount.programs.c_types import Field, Pointer, leaves
from projcount.programs.executor.objects import Cell
from projcount.programs.place import Place
from projcount.terms.channel import PUBLIC, Input, has_secret
from projcount.terms.graph import Graph, Term, Value, operands_first, terms_under, variable
from projcount.terms.slicing import extract, join, resize

# The kinds of variables, beside PUBLIC.
SECRET = 1
UNINITIALISED = 2  # memory that was not written: secret if it is read, or can change the result
PADDING = 4  # the padding inside a secret: treated as UNINITIALISED is
BLANK = 8  # what an output buffer holds at first: zero, but we notice if that matters
OPAQUE = 16  # something that nobody supplied: refused if it matters
UNINTERPRETED = 64  # the result of an operation on secrets that has no semantics; SECRET is set too


class Image:
    """An object's first content, made leaf by leaf on demand, as most is overwritten unread."""

    def __init__(self, whole: Field, new_value: Callable[[Field], Term]) -> None:
        self.whole = whole
        self._new_value = new_value
        self._values: dict[int, Value] = {}

    def leaf(self, leaf: Field) -> Value:
        if leaf.start not in self._values:
            value = self._new_value(leaf)
            self._values[leaf.start] = resize(value, value.bits, leaf.bits)
        return self._values[leaf.start]

    def bits(self, start: int, end: int) -> Value:
        pieces = []
        for leaf in leaves(self.whole, start, end):
            low, high = max(start, leaf.start), min(end, leaf.end)
            pieces.append((extract(self.leaf(leaf), low - leaf.start, high - low), high - low))
        return resize(join(pieces or [(0, 0)]), sum(bits for _, bits in pieces), end - start)

    def cell(self, offset: int) -> Cell:
        leaf = next(leaves(self.whole, 8 * offset, 8 * offset + 8))
        if leaf.width is None:
            return self.leaf(leaf), leaf.start // 8, leaf.type.size
        return self.bits(8 * offset, 8 * offset + 8), offset, 1


@dataclass(eq=False)
class Group:
    """An object's uninitialised values, or its padding. All count as secret, or none does."""

    image: Image
    is_padding: bool
    is_counted: bool = False

    @property
    def name(self) -> str:
        name = self.image.whole.name
        if self.is_padding:
            return f"the padding of {name}"
        return f"uninitialised {name.removeprefix('the ')}"


class Origin(NamedTuple):
    name: str  # for an opaque value, the error message that its use gives
    signed: bool = False
    group: Group | None = None
    place: Place | None = None
    whole: str = ""  # the name of the variable or the buffer that a secret is part of


class Application(NamedTuple):
    name: str  # of the instruction or the function
    place: Place
    operands: tuple[Value, ...]


class SymbolicValues:
    def __init__(self) -> None:
        self.graph: Graph = {}
        self.origins: dict[Term, Origin] = {}
        self.read: set[Term] = set()  # the variables that the program has loaded as they are
        self._groups: dict[tuple[Image, bool], Group] = {}
        self.applications: dict[Term, Application] = {}  # of uninterpreted functions, by result

    def uninterpreted(self, bits: int, application: Application) -> Term:
        """A free variable for the result. Every real run is still a run, so upper bounds hold."""
        is_secret = any(map(has_secret, application.operands))
        term = variable(self.graph, bits, SECRET | UNINTERPRETED if is_secret else PUBLIC)
        self.applications[term] = application
        return term

    def uninterpreted_in(self, values: Iterable[Value]) -> list[Term]:
        if not self.applications:
            return []
        return [term for term in terms_under(values) if term in self.applications]

    def operands_behind(self, values: Iterable[Value]) -> list[Value]:
        """What the uninterpreted results among the values were computed from, and so on."""
        seen: set[Term] = set()
        operands, pending = [], list(values) if self.applications else []
        while pending:
            seen.update(terms := operands_first(pending, lambda term: term not in seen))
            applications = (self.applications[t] for t in terms if t in self.applications)
            operands += (pending := [value for one in applications for value in one.operands])
        return operands

    def new(self, kind: int, bits: int, origin: Origin) -> Term:
        term = variable(self.graph, bits, kind)
        self.origins[term] = origin
        return term

    def secret(self, whole: Field) -> Image:
        image: Image = Image(whole, lambda leaf: self._secret_leaf(image, leaf))
        return image

    def _secret_leaf(self, image: Image, leaf: Field) -> Term:
        if leaf.is_padding:
            return self._grouped(PADDING, image, leaf)
        origin = Origin(leaf.name, leaf.signed, whole=image.whole.name)
        return self.new(SECRET, leaf.value_bits, origin)

    def public(self, whole: Field) -> Image:
        return Image(
            whole, lambda leaf: self.new(PUBLIC, leaf.value_bits, Origin(leaf.name, leaf.signed))
        )

    def uninitialised(self, whole: Field) -> Image:
        image: Image = Image(whole, lambda leaf: self._grouped(UNINITIALISED, image, leaf))
        return image

    def _grouped(self, kind: int, image: Image, leaf: Field) -> Term:
        key = image, _is_filler(leaf)
        group = self._groups.get(key) or self._groups.setdefault(key, Group(*key))
        # All bits, also of a _Bool: a stale byte is whatever was there before.
        origin = Origin(leaf.name, leaf.signed, group, whole=image.whole.name)
        return self.new(kind, leaf.bits, origin)

    def note_read(self, term: Term) -> None:
        self.read.add(term)
        if group := self.origins[term].group:
            group.is_counted = True

    def publics(self) -> list[Input]:
        return [Input(o.name, t, o.signed) for t, o in self.origins.items() if t.kinds == PUBLIC]

    def secrets(self) -> list[Input]:
        """A name that recurs, as in a loop, is numbered."""
        for group in [group for group in self._groups.values() if group.is_counted]:
            for leaf in leaves(group.image.whole):
                if leaf.is_padding if group.is_padding else not _is_filler(leaf):
                    group.image.leaf(leaf)
        counted = [
            (term, origin)
            for term, origin in self.origins.items()
            if term.kinds == SECRET or (origin.group and origin.group.is_counted)
        ]
        totals = Counter(origin.name for _, origin in counted)
        so_far: Counter[str] = Counter()
        secrets = []
        for term, (name, signed, *_) in counted:
            so_far[name] += 1
            secrets.append(Input(name + f" #{so_far[name]}" * (totals[name] > 1), term, signed))
        return secrets


def _is_filler(leaf: Field) -> bool:
    return leaf.is_padding or isinstance(leaf.type, Pointer)
