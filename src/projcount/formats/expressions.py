"""The Tseitin encoding of PySAT's expressions, such as `Atom(1) | ~Atom("rain")`.

Each operator gets a variable that is equivalent to it, so every assignment to the atoms extends in
exactly one way, and the count over the atoms is that of the expression. PySAT's own encoder is not
used: it changes the expression, and numbers its gates among the atoms.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from pysat.formula import CNF, ITE, And, Atom, Equals, Implies, Neg, Or, XOr

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError
from projcount.core.foreign_objects import clauses_in
from projcount.core.formula import Formula, checked_literals, checked_weights, iterate, unwrap
from projcount.core.limits import MAX_VARIABLES
from projcount.core.vocabulary import Constant, Constants, UnorderedLiterals, Vocabulary

_TRUE = 1  # a variable that a unit clause sets
_OPERANDS = {Neg: ("subformula",), Implies: ("left", "right"), ITE: ("cond", "cons1", "cons2")}


def encode_expression(
    expression: object,
    scope: Iterable[object] | None,
    assumptions: Iterable[object],
    weights: object = None,
) -> tuple[Cnf, Vocabulary]:
    """The scope, the assumptions and the weights name atoms, as objects or by their numbers."""
    encoder = _Encoder()
    encoder.require(expression)
    encoder.check_numbering()
    for item in iterate(assumptions, "the list of assumptions"):
        encoder.clauses.append([encoder.literal_named(item, "the list of assumptions")])
    if isinstance(weights, Mapping):
        named = {encoder.literal_named(k, "the weights' keys"): w for k, w in weights.items()}
        if len(named) < len(weights):
            raise InputError("the weights name one literal twice")
        weights = named
    shown = list(encoder.atoms.values())
    if scope is not None:
        shown = [encoder.literal_named(item, "the scope") for item in iterate(scope, "the scope")]
        if min(shown, default=0) < 0:
            raise InputError("the scope takes atoms, not their negations")
    cnf, _ = unwrap(Formula(encoder.clauses, scope=shown, xors=encoder.xors))
    if given := checked_weights(weights, MAX_VARIABLES):
        if given.outside(cnf):
            raise InputError("an atom has a weight but is not in the scope")
        cnf = given.on(cnf)
    return cnf, encoder.vocabulary(cnf.scope)


class _Encoder:
    def __init__(self) -> None:
        self.clauses = [[_TRUE]]
        self.xors: list[list[int]] = []
        self.atoms: dict[Hashable, int] = {}  # our variable for each; an int key is Atom(int)
        self._variables = _TRUE
        self._literals: dict[int, int] = {}  # by id(): PySAT's hash takes exponential time
        # The numbers that PySAT has given out: to named atoms (with our variable), and to gates.
        self._numbered: dict[int, int | None] = {}
        self._has_named_atoms = False
        self._highest_in_a_cnf = 0

    def require(self, expression: Any) -> None:
        """The outermost conjunctions need no gates, which keeps a CNF a CNF."""
        pending, seen = [expression], set()
        while pending:
            node = pending.pop()
            if id(node) in seen:
                continue
            seen.add(id(node))
            if type(node) in (And, Or, XOr):
                self._note_gate(node)
            if type(node) is And:
                pending += reversed(_operands(node))
            elif type(node) in (Or, XOr):
                constraints = self.clauses if type(node) is Or else self.xors
                constraints.append([self._literal(operand) for operand in _operands(node)])
            else:
                self.clauses.append([self._literal(node)])

    def check_numbering(self) -> None:
        for number, variable in self._numbered.items():
            if variable and number <= self._highest_in_a_cnf:
                raise InputError(
                    f"PySAT has numbered a named atom {number}, which is also a variable of a CNF "
                    "in the expression; it is unclear whether they are the same"
                )

    def literal_named(self, item: Any, what: str) -> int:
        if type(item) is Neg and type(item.subformula) is Atom:
            return -self.literal_named(item.subformula, what)
        if type(item) is Atom and not isinstance(item.object, bool):
            return self._atom(item)
        [literal] = checked_literals([item], what, MAX_VARIABLES)
        number = abs(literal)
        variable = self.atoms.get(number) or self._numbered.get(number)
        if variable is None and (self._has_named_atoms or number in self._numbered):
            raise InputError(f"{what} names {number}, which is no atom's number; give Atom objects")
        variable = variable or self._variable_of(number)
        return variable if literal > 0 else -variable

    def vocabulary(self, scope: Sequence[int]) -> Vocabulary:
        """Literals if all atoms are numbers, and otherwise values by the atoms' labels."""
        keys: dict[int, Any] = {variable: key for key, variable in self.atoms.items()}
        if not self._has_named_atoms:
            return UnorderedLiterals([keys[variable] for variable in scope])
        labels = [keys[v] if type(keys[v]) is int else keys[v][1] for v in scope]
        return Constants([Constant(label, [i], is_boolean=True) for i, label in enumerate(labels)])

    def _literal(self, root: Any) -> int:
        """Encodes without recursion, as an expression can be very deep."""
        stack: list[tuple[Any, Iterator[Any]]] = [(None, iter([root]))]
        while stack:
            node, operands = stack[-1]
            for operand in operands:
                if id(operand) not in self._literals:
                    stack.append((operand, iter(_operands(operand))))
                    break
            else:
                stack.pop()
                if stack:
                    self._literals[id(node)] = self._encode(node)
        return self._literals[id(root)]

    def _encode(self, node: Any) -> int:
        kind = type(node)
        if kind is Atom:
            return self._atom(node)
        if isinstance(node, CNF):
            return self._cnf(node)
        inputs = [self._literals[id(operand)] for operand in _operands(node)]
        if kind is Neg:
            return -inputs[0]
        self._note_gate(node)
        if kind is And:
            return self._all(inputs)
        if kind is Or:
            return self._any(inputs)
        if kind is Implies:
            return self._any([-inputs[0], inputs[1]])
        if kind is Equals:
            return self._any([self._all(inputs), -self._any(inputs)])
        if kind is ITE:
            test, then, otherwise = inputs
            return self._any([self._all([test, then]), self._all([-test, otherwise])])
        output = self._new_variable()
        self.xors.append([-output, *inputs])
        return output

    def _note_gate(self, node: Any) -> None:
        if type(node.name) is int:
            self._numbered.setdefault(node.name, None)

    def _atom(self, atom: Any) -> int:
        label = atom.object
        if label is None:
            raise InputError("the PySAT expression was destroyed by Formula.cleanup")
        if isinstance(label, bool):
            return _TRUE if label else -_TRUE
        if type(label) is int:
            return self._variable_of(label)
        self._has_named_atoms = True
        try:
            variable = self._variable_of((type(label).__name__, label))
        except TypeError:  # unhashable
            variable = self._variable_of((None, id(label)))
        if type(atom.name) is int:
            self._numbered[atom.name] = variable
        return variable

    def _cnf(self, node: Any) -> int:
        clauses, declared = clauses_in(node)
        checked = [checked_literals(clause, "a clause", MAX_VARIABLES) for clause in clauses]
        highest = max([declared, *(abs(literal) for clause in checked for literal in clause)])
        self._highest_in_a_cnf = max(self._highest_in_a_cnf, highest)
        ours = [0, *map(self._variable_of, range(1, highest + 1))]
        return self._all(
            [self._any([ours[v] if v > 0 else -ours[-v] for v in clause]) for clause in checked]
        )

    def _any(self, inputs: list[int]) -> int:
        output = self._new_variable()
        self.clauses += [[-output, *inputs], *([output, -literal] for literal in inputs)]
        return output

    def _all(self, inputs: list[int]) -> int:
        return -self._any([-literal for literal in inputs])

    def _variable_of(self, key: Hashable) -> int:
        if key not in self.atoms:
            self.atoms[key] = self._new_variable()
        return self.atoms[key]

    def _new_variable(self) -> int:
        self._variables += 1
        return self._variables


def _operands(node: Any) -> list[Any]:
    kind = type(node)
    if kind is Atom or isinstance(node, CNF):
        return []
    if kind in _OPERANDS:
        return [getattr(node, field) for field in _OPERANDS[kind]]
    if kind not in (And, Or, XOr, Equals):
        raise InputError(
            f"the PySAT expression holds an object of the unknown type {kind.__name__}"
        )
    if not node.subformulas:
        raise InputError("the PySAT expression was destroyed by Formula.cleanup")
    return list(node.subformulas)
