"""libclang's cursors as Nodes. A function or global is read when the execution first needs it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import Any

from projcount.formats.source import display_name
from projcount.leakage.c import clang_api
from projcount.leakage.c.ctype import INT, Array, Integer, Void, decayed
from projcount.leakage.c.syntax import Function, Node, Variable
from projcount.leakage.c.type_reader import TypeReader, is_const

# Kinds whose children are simply their sub-expressions and sub-statements, in order.
_PLAIN = {
    "COMPOUND_STMT": "block",
    "UNEXPOSED_STMT": "block",  # a statement with an attribute
    "NULL_STMT": "block",
    "IF_STMT": "if",
    "BREAK_STMT": "break",
    "CONTINUE_STMT": "continue",
    "RETURN_STMT": "return",
    "CONDITIONAL_OPERATOR": "conditional",
    "ARRAY_SUBSCRIPT_EXPR": "subscript",
    "INIT_LIST_EXPR": "braces",
    "StmtExpr": "statement_expression",
}
_CONSTANTS = ("INTEGER_LITERAL", "CHARACTER_LITERAL", "CXX_UNARY_EXPR")  # the last is sizeof
_REFUSED = {
    "FLOATING_LITERAL": "floating point",
    "ASM_STMT": "inline assembly (asm)",
    "INDIRECT_GOTO_STMT": "a computed goto",
    "GENERIC_SELECTION_EXPR": "_Generic",
    "CXX_UNARY_EXPR": "the size of a variable-length array",
}
_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*"|\'(?:[^\'\\]|\\.)*\'')


class Program:
    def __init__(self, unit: Any) -> None:
        self.types = TypeReader()
        self._functions: dict[str, Function] = {}
        self._variables: dict[Any, Variable] = {}
        self._bodies: dict[str, Any] = {}
        self._globals: dict[str, Any] = {}
        for cursor in unit.cursor.get_children():
            name = cursor.spelling
            if cursor.kind.name == "FUNCTION_DECL" and cursor.is_definition():
                self._bodies[name] = cursor
            elif cursor.kind.name == "VAR_DECL":
                self._globals[name] = max(
                    cursor, self._globals.get(name, cursor), key=_definiteness
                )

    @property
    def function_names(self) -> list[str]:
        return list(self._bodies)

    @property
    def global_names(self) -> list[str]:
        return [name for name, cursor in self._globals.items() if _definiteness(cursor)]

    def function(self, name: str) -> Function | None:
        if name not in self._functions and name in self._bodies:
            cursor = self._bodies[name]
            body = [child for child in cursor.get_children() if child.kind.name == "COMPOUND_STMT"]
            self._functions[name] = Function(
                name,
                [self.variable(parameter) for parameter in cursor.get_arguments()],
                self.types.read(cursor.result_type),
                _DeclarationReader(self, cursor).read_all(body[-1]),
            )
        return self._functions.get(name)

    def global_variable(self, name: str) -> Variable:
        return self.variable(self._globals[name])

    def variable(self, cursor: Any, within: _DeclarationReader | None = None) -> Variable:
        storage = cursor.storage_class.name
        is_parameter = cursor.kind.name == "PARM_DECL"
        is_global = not is_parameter and cursor.linkage.name != "NO_LINKAGE"
        if is_global:
            cursor = self._globals.get(cursor.spelling, cursor)
        if cursor not in self._variables:
            written = (self.types.read_parameter if is_parameter else self.types.read)(cursor.type)
            variable = self._variables[cursor] = Variable(
                cursor.spelling,
                decayed(written) if is_parameter else written,
                _node_at(cursor, "declaration"),
                is_static=is_global or storage == "STATIC",
                is_const=is_const(cursor.type, through_pointer=is_parameter),
                is_defined=_definiteness(cursor) > 0,
                written_type=written,
            )
            initialiser = None if is_parameter else clang_api.initialiser_of(cursor)
            if initialiser is not None and within and not is_global:
                variable.initialiser = within.read(initialiser)
            elif initialiser is not None:
                variable.initialiser = _DeclarationReader(self, cursor).read_all(initialiser)
        return self._variables[cursor]


class _DeclarationReader:
    """Reads the body of one function, or the initialiser of one global."""

    def __init__(self, program: Program, declaration: Any) -> None:
        self._program = program
        # libclang does not say which parts of a for header are missing, but its printer does.
        self._source = _STRINGS.sub('""', clang_api.printed(declaration))
        self._for_headers = _for_headers(self._source)
        self._labels: dict[str, Node] = {}
        self._gotos: list[Node] = []
        self._cases: list[list[Node]] = []

    def read_all(self, cursor: Any) -> Node:
        node = self.read(cursor)
        if re.search(r"\.\.\.[^\[\]():;]*\]", self._source):
            raise node.refusal("a range in an initialiser ([a ... b])")
        if re.search(r"__attribute__\(\(cleanup\b|gnu::cleanup\b", self._source):
            raise node.refusal("the cleanup attribute")
        for goto in self._gotos:
            goto.value = self._labels[goto.value]
        return node

    def read(self, cursor: Any) -> Node:
        kind = cursor.kind.name
        if kind == "PAREN_EXPR":
            return self.read(_operands(cursor)[0])
        node = _node_at(cursor, _PLAIN.get(kind, "refused"))
        node.type = self._program.types.read_parameter(cursor.type)
        node.value = _REFUSED.get(kind, kind.lower().replace("_", " "))
        if kind in _PLAIN:
            node.children = [self.read(child) for child in _operands(cursor)]
        elif kind in _CONSTANTS:
            self._constant(node, cursor)
        elif special := getattr(self, f"_{kind.lower()}", None):
            special(node, cursor)
        else:
            self._skip_loops(cursor)
        node.labels = node.labels.union(*(child.labels for child in node.children))
        return node

    def _fill(self, node: Node, kind: str, value: object, children: list[Any]) -> None:
        node.kind, node.value = kind, value
        node.children = [self.read(child) for child in children]

    def _skip_loops(self, cursor: Any) -> None:
        """Keeps the for headers in step when a subtree is not read."""
        for inner in cursor.walk_preorder():
            if inner.kind.name == "FOR_STMT":
                next(self._for_headers)

    def _constant(self, node: Node, cursor: Any) -> None:
        self._skip_loops(cursor)
        value = clang_api.constant_value(cursor)
        if value is not None and isinstance(node.type, Integer) and node.type.size <= 8:
            node.kind, node.value = "constant", value % (1 << node.type.bits)

    def _unexposed_expr(self, node: Node, cursor: Any) -> None:
        children = list(cursor.get_children())
        node.value = "this GNU extension or built-in"
        if len(children) == 1 and children[0].kind.is_expression():
            if children[0].extent == cursor.extent:
                self._fill(node, "implicit", None, children)
        elif len(children) > 1 and isinstance(node.type, Void):
            steps = [
                step.spelling if step.kind.name == "MEMBER_REF" else clang_api.constant_value(step)
                for step in children[:-1]
            ]
            self._fill(node, "designated", [s for s in steps if s != ""], children[-1:])
        elif any(child.kind.name == "MEMBER_REF" for child in children):
            self._constant(node, cursor)  # offsetof

    def _decl_ref_expr(self, node: Node, cursor: Any) -> None:
        target = cursor.referenced
        if target.kind.name == "ENUM_CONSTANT_DECL":
            self._constant(node, cursor)
        elif target.kind.name == "FUNCTION_DECL":
            node.value = f"a function pointer ({target.spelling})"
        else:
            node.kind, node.value = "variable", self._program.variable(target)

    def _string_literal(self, node: Node, cursor: Any) -> None:
        node.value = "a wide string"
        if isinstance(node.type, Array) and node.type.element.size == 1:
            escaped = cursor.spelling.partition('"')[2][:-1]
            node.kind, node.value = (
                "string",
                codecs.decode(escaped, "unicode_escape").encode("latin-1"),
            )

    def _call_expr(self, node: Node, cursor: Any) -> None:
        callee, *arguments = _operands(cursor)
        while callee.kind.name in ("UNEXPOSED_EXPR", "PAREN_EXPR") and _operands(callee):
            callee = _operands(callee)[0]
        if callee.kind.name == "DECL_REF_EXPR" and callee.referenced.kind.name == "FUNCTION_DECL":
            self._fill(node, "call", callee.spelling, arguments)
        else:
            node.value = "a call through a function pointer"
            self._skip_loops(cursor)

    def _unary_operator(self, node: Node, cursor: Any) -> None:
        operator = clang_api.unary_operator(cursor)
        kind = {"*": "dereference", "&": "address", "__extension__": "implicit"}.get(operator)
        kind = kind or ("increment" if operator[-2:] in ("++", "--") else "unary")
        self._fill(node, kind, operator, _operands(cursor))

    def _binary_operator(self, node: Node, cursor: Any) -> None:
        operator = clang_api.binary_operator(cursor)
        kind = {"=": "assign", ",": "comma", "&&": "logical", "||": "logical"}.get(operator)
        self._fill(node, kind or "binary", operator, _operands(cursor))

    def _compound_assignment_operator(self, node: Node, cursor: Any) -> None:
        self._fill(node, "update", clang_api.binary_operator(cursor)[:-1], _operands(cursor))

    def _cstyle_cast_expr(self, node: Node, cursor: Any) -> None:
        self._fill(node, "cast", None, _operands(cursor)[-1:])

    def _compound_literal_expr(self, node: Node, cursor: Any) -> None:
        self._fill(node, "literal", None, _operands(cursor)[-1:])

    def _member_ref_expr(self, node: Node, cursor: Any) -> None:
        self._fill(node, "member", cursor.spelling, _operands(cursor))

    def _decl_stmt(self, node: Node, cursor: Any) -> None:
        declared = [child for child in cursor.get_children() if child.kind.name == "VAR_DECL"]
        node.kind, node.value = "declare", [self._program.variable(v, self) for v in declared]

    def _while_stmt(self, node: Node, cursor: Any) -> None:
        condition, body = map(self.read, _operands(cursor))
        self._loop(node, "while", [None, condition, None, body])

    def _do_stmt(self, node: Node, cursor: Any) -> None:
        body, condition = map(self.read, _operands(cursor))
        self._loop(node, "do", [None, condition, None, body])

    def _for_stmt(self, node: Node, cursor: Any) -> None:
        present = [*next(self._for_headers), True]
        parts = _operands(cursor)
        if len(parts) != sum(present):
            raise node.refusal("this form of for loop")
        self._loop(node, "for", [self.read(parts.pop(0)) if there else None for there in present])

    def _loop(self, node: Node, keyword: str, parts: list[Node | None]) -> None:
        """The children are start, condition, step and body."""
        node.kind, node.value = "loop", keyword
        node.children = [part or Node("block", node.file, node.line) for part in parts]
        if parts[1] is None:
            node.children[1] = Node("constant", node.file, node.line, INT, value=1)

    def _switch_stmt(self, node: Node, cursor: Any) -> None:
        self._cases.append([])
        self._fill(node, "switch", self._cases[-1], _operands(cursor))
        self._cases.pop()

    def _case_stmt(self, node: Node, cursor: Any) -> None:
        """The children are the value, a range's two ends or neither, and a statement."""
        self._cases[-1].append(node)
        self._fill(node, "label", None, _operands(cursor))
        node.labels = frozenset([node])

    _default_stmt = _case_stmt

    def _label_stmt(self, node: Node, cursor: Any) -> None:
        self._labels[cursor.spelling] = node
        self._fill(node, "label", None, _operands(cursor))
        node.labels = frozenset([node])

    def _goto_stmt(self, node: Node, cursor: Any) -> None:
        label = next(cursor.get_children()).spelling
        if label in self._labels:
            node.value = f"a backward goto ({label})"
        else:
            node.kind, node.value = "goto", label
            self._gotos.append(node)


def _operands(cursor: Any) -> list[Any]:
    return [c for c in cursor.get_children() if c.kind.is_expression() or c.kind.is_statement()]


def _node_at(cursor: Any, kind: str) -> Node:
    location = cursor.location
    return Node(kind, display_name(location.file.name) if location.file else "?", location.line)


def _definiteness(variable: Any) -> int:
    """2 with an initialiser, 1 for any other definition, 0 for an extern declaration."""
    if clang_api.initialiser_of(variable) is not None:
        return 2
    return int(variable.storage_class.name != "EXTERN")


def _for_headers(source: str) -> Iterator[list[bool]]:
    """For each for loop in turn: whether it has a start, a condition and a step."""
    for keyword in re.finditer(r"(?<![\w$])for \(", source):
        present, depth = [False], 0
        for index in range(keyword.end(), len(source)):
            depth += (source[index] in "({") - (source[index] in ")}")
            if depth < 0:
                break
            if source[index] == ";" and not depth:
                present.append(False)
            else:
                present[-1] |= not source[index].isspace()
        yield present
