"""Random C types with random --set, --secret, --public and --observe, and what those should mean.

The meaning is worked out on a tree of names, with none of the front end's offsets: the deepest name
above a scalar decides. The function uses only the lowest bit of an unknown, so gcc can try all.
"""

from dataclasses import dataclass, field
from random import Random

NUMBERS = {"unsigned char": 8, "signed char": 8, "unsigned short": 16, "int": 32, "long": 64}
NUMBERS["_Bool"] = 1
MOST_SCALARS = 11


@dataclass
class Type:
    kind: str  # number, array, struct, union or pointer
    spelling: str  # a name that stands before a declarator
    bits: int = 0
    parts: list = field(default_factory=list)  # (step, Type)
    is_const: bool = False  # of what a pointer leads to


@dataclass
class Node:
    name: str  # for projcount
    lvalue: str  # in the function
    type: Type
    children: list
    option: str | None = None
    values: list | None = None  # of --set
    is_observed: bool = False

    def walk(self, through_pointers=True):
        yield self
        if through_pointers or self.type.kind != "pointer":
            for child in self.children:
                yield from child.walk(through_pointers)

    def slots(self):
        """What an initialiser fills."""
        return [n for n in self.walk(False) if n.type.kind in ("number", "pointer")]


@dataclass
class Scalar:
    node: Node
    role: str  # secret, public, fixed or buffer
    value: int
    is_writable: bool
    is_observed: bool


class Question:
    def __init__(self, seed):
        self.random = Random(seed)
        while True:
            self.typedefs, self.lengths = [], {}
            self.parameters, self.arguments, self.globals, self.storage = [], [], [], []
            self.initial = {}
            self.roots = [self.root(f"v{i}") for i in range(self.random.randint(1, 3))]
            nodes = [node for root, _, _ in self.roots for node in root.walk()]
            if sum(node.type.kind == "number" for node in nodes) <= MOST_SCALARS:
                break
        self.scalars, self.effective = [], set()
        for root, kind, is_writable in self.roots:
            self.wish(root, is_writable, can_observe=kind != "value")
            self.resolve(root, [], kind, is_writable, False)
        self.named = [node for node in nodes if node.option]
        self.observed = [node.name for node in nodes if node.is_observed]

    def named_type(self, declarator):
        self.typedefs.append(f"typedef {declarator.format(name := f't{len(self.typedefs)}')};")
        return name

    def number(self):
        spelling = self.random.choice(list(NUMBERS))
        bits = NUMBERS[spelling]
        if self.random.random() < 0.2:
            spelling = self.named_type(spelling + " {}")
        return Type("number", spelling, bits)

    def array(self, element, length):
        parts = [(f"[{index}]", element) for index in range(length)]
        return Type("array", self.named_type(f"{element.spelling} {{}}[{length}]"), parts=parts)

    def type(self, depth, kinds=("number", "array", "struct", "struct", "union")):
        random = self.random
        kind = random.choice(kinds) if depth else "number"
        if kind == "number":
            return self.number()
        if kind == "array":
            return self.array(self.type(depth - 1), random.choice([1, 2, 3, 4, 5]))
        if kind == "union":
            name = self.named_type("union {{ unsigned char b[2]; unsigned short w; }} {}")
            view = self.array(Type("number", "unsigned char", 8), 2)
            return Type("union", name, parts=[(".b", view)])
        lines, parts = [], []
        for member in "abc"[: random.choice([1, 1, 2, 3])]:
            width, choice = "", random.random()
            if choice < 0.15:
                part = Type("number", "unsigned", random.randint(2, 9))
                width = f" : {part.bits}"
            elif choice < 0.3:
                part = self.pointer(self.number(), random.randint(1, 2))
            else:
                part = self.type(depth - 1)
            lines.append(f"{part.spelling} {member}{width};")
            parts.append((f".{member}", part))
        return Type("struct", self.named_type(f"struct {{{{ {' '.join(lines)} }}}} {{}}"), 0, parts)

    def pointer(self, element, length):
        is_const = self.random.random() < 0.4
        spelling = self.named_type(f"{'const ' * is_const}{element.spelling} *{{}}")
        parts = [(f"[{index}]", element) for index in range(length)]
        return Type("pointer", spelling, parts=parts, is_const=is_const)

    def node(self, name, lvalue, type_):
        children = [self.node(name + step, lvalue + step, part) for step, part in type_.parts]
        if type_.kind == "pointer":
            self.lengths[name] = len(children)
            room = f"room{len(self.storage)}"
            self.storage.append(
                f"static {type_.parts[0][1].spelling} {room}[2]; {lvalue} = {room};"
            )
        if type_.kind == "array" and len(children) > 1 and self.random.random() < 0.8:
            first = self.random.randrange(len(children) - 1)
            last = self.random.randrange(first + 1, len(children))
            inside = children[first : last + 1]
            children[first : last + 1] = [Node(f"{name}[{first}..{last}]", "", type_, inside)]
        return Node(name, lvalue, type_, children)

    def root(self, name):
        """Its node, how the function gets it, and whether that may write to it."""
        random = self.random
        kind, const = (
            random.choice(["value", "pointer", "pointer", "global"]),
            random.random() < 0.3,
        )
        qualifier = "const " * const
        if kind == "value":
            type_ = self.type(2, ("number", "struct", "union"))
            self.parameters.append(f"{type_.spelling} {name}")
            self.arguments.append(name)
            self.storage.append(f"static {type_.spelling} {name};")
            return self.node(name, name, type_), kind, True
        if kind == "global":
            type_ = self.type(2)
            node = self.node(name, name, type_)
            static = random.choice(["", "static "])
            self.globals.append(f"{static}{qualifier}{type_.spelling} {name} = {self.start(node)};")
            return node, kind, not const
        type_, lvalue = self.type(2, ("array", "struct")), f"(*{name})"
        plain = f"{qualifier}{type_.spelling}"
        alias = self.named_type(f"{plain} *{{}}")
        ways = [f"{plain} *{name}", f"{alias} {name}", f"const {alias} {name}"]
        ways += [f"{plain} *const restrict {name}", f"__typeof__(({alias})0) {name}"]
        shown = name
        if type_.kind == "array":
            element, length = f"{qualifier}{type_.parts[0][1].spelling}", len(type_.parts)
            if random.random() < 0.4:
                ways += [f"{element} (*{name})[{length}]"] * 4
                shown = f"{name}[0]"
            else:
                lvalue = name
                ways = [f"{plain} {name}", f"{element} {name}[{length}]", f"{element} *{name}"]
                ways += [f"{element} ({name})[static {length}]"]
        self.parameters.append(way := random.choice(ways))
        if lvalue == name and "*" in way:
            self.lengths[name] = len(type_.parts)
        self.arguments.append(name)
        declarator = name if lvalue == name else f"{name}[1]"
        self.storage.append(f"static {type_.spelling} {declarator};")
        return self.node(shown, lvalue, type_), kind, not const

    def start(self, node):
        if node.type.kind == "number":
            self.initial[node.name] = self.value_for(node)
            return str(self.initial[node.name])
        if node.type.kind == "pointer":
            return "0"
        inner = ", ".join(map(self.start, node.children))
        return f"{{{inner}}}" if node.lvalue else inner

    def value_for(self, node):
        return 0 if node.type.kind == "pointer" else self.random.getrandbits(min(node.type.bits, 6))

    def wish(self, node, is_writable, can_observe):
        random = self.random
        if random.random() < 0.35:
            node.option = random.choice(["set", "secret", "secret", "public"])
        if node.option == "set":
            slots = node.children if node.type.kind == "pointer" else node.slots()
            given = slots[: random.randint(1, len(slots))]
            node.values = [self.value_for(slot) for slot in given] if random.random() < 0.6 else [0]
            node.values += [0] * (len(slots) - len(node.values))
        if node.type.kind == "pointer":
            is_writable, can_observe = not node.type.is_const, True
        # In a struct that is passed by value, the caller sees only the buffers.
        node.is_observed = is_writable and can_observe and random.random() < 0.2
        for child in node.children:
            self.wish(child, is_writable, can_observe)

    def resolve(self, node, above, kind, is_writable, is_observed):
        """`above` has the names that cover it, the deepest last."""
        if node.type.kind == "pointer":
            above = [one for one in above if one.option != "set"]
            deciding = node.option or (above and above[-1].option)
            is_kept = deciding == "secret" or not node.type.is_const
            above = [one for one in above if one.option == deciding and is_kept]
            kind, is_writable = "pointer", not node.type.is_const
            is_observed &= is_writable
        above, is_observed = above + [node] * bool(node.option), is_observed or node.is_observed
        for child in node.children:
            self.resolve(child, above, kind, is_writable, is_observed)
        if node.type.kind != "number":
            return
        role, value = "secret", 0
        if above and (deepest := above[-1]).option == "set":
            slots = deepest.children if deepest.type.kind == "pointer" else deepest.slots()
            role, value = "fixed", deepest.values[[slot.name for slot in slots].index(node.name)]
            self.effective.add(deepest.name)
        elif above:
            role = deepest.option
            self.effective.update(one.name for one in above if one.option == role)
        elif kind == "global":
            role, value = "fixed", self.initial[node.name]
        elif is_observed:
            role = "buffer"
        self.scalars.append(Scalar(node, role, value, is_writable, is_observed))

    @property
    def without_effect(self):
        """The names that must be refused, and those that may be: a value that is given again."""
        idle = [n for n in self.named if n.name not in self.effective and any(n.values or [1])]
        must = [node for node in idle if node.option != "set" or not any(
            inner.option == "set" for inner in list(node.walk())[1:])]  # fmt: skip
        return [node.name for node in must], [node.name for node in idle]

    def options(self):
        def names(option):
            return [node.name for node in self.named if node.option == option]

        def written(values):
            while values[1:] and not values[-1]:
                values = values[:-1]
            return values

        fixed = {node.name: written(node.values) for node in self.named if node.option == "set"}
        observe = [*self.observed, "return"]
        roles = {"secret": names("secret"), "public": names("public")}
        return {"set": fixed, "lengths": self.lengths, "observe": observe, **roles}

    def program(self):
        random, count = Random(len(self.typedefs)), len(self.scalars)
        lines = [
            f"  unsigned x{i} = {s.node.lvalue}{' % 5 & 1' if s.role == 'fixed' else ' & 1'};"
            for i, s in enumerate(self.scalars)
        ]

        def bit():
            a, b, c = (f"x{random.randrange(count)}" for _ in range(3))
            return random.choice([a, f"({a} ^ {b})", f"({a} & {b})", f"({a} ? {b} : {c})"])

        lines += [f"  {s.node.lvalue} = {bit()};" for s in self.scalars if s.is_writable]
        lines.append(f"  return {' | '.join(f'{bit()} << {i}' for i in range(4))};")
        head = f"unsigned f({', '.join(self.parameters) or 'void'}) {{"
        return "\n".join([*self.typedefs, *self.globals, head, *lines, "}", ""])

    def driver(self):
        """Prints the public bits and the outputs of every run."""
        unknown = [s for s in self.scalars if s.role in ("secret", "public")]
        publics = sum(1 << i for i, s in enumerate(unknown) if s.role == "public")
        lines = [f"{s.node.lvalue} = {s.value};" for s in self.scalars]
        lines += [f"{s.node.lvalue} = run >> {i} & 1;" for i, s in enumerate(unknown)]
        lines.append(f'printf("%d %u", run & {publics}, f({", ".join(self.arguments)}));')
        lines += [f'printf(",%d", (int){s.node.lvalue});' for s in self.scalars if s.is_observed]
        loop = f"for (int run = 0; run < {1 << len(unknown)}; run++) {{"
        start = ["#include <stdio.h>", "#define const", self.program(), "int main(void) {"]
        return "\n".join([*start, *self.storage, loop, *lines, 'puts(""); } }'])

    def bits(self, role):
        return sum(scalar.node.type.bits for scalar in self.scalars if scalar.role == role)
