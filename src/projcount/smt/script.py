"""The SMT-LIB 2 reader: picks the commands that state a file's formula, for Z3 to parse."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import z3

from projcount.core.errors import InputError, located, quoted, some_of
from projcount.core.integers import from_decimal, to_decimal
from projcount.core.limits import MAX_VECTOR_BITS
from projcount.smt.commands import Command, commands_in
from projcount.smt.terms import TOO_WIDE

_DECLARATIONS = {"declare-const", "declare-fun", "define-fun", "define-const"}
_SORT_DECLARATIONS = {"declare-sort", "define-sort"}
_KEPT = {"assert", "declare-datatype", "declare-datatypes", *_DECLARATIONS, *_SORT_DECLARATIONS}
# Z3 would carry these commands out, and some of them print or write files.
_SKIPPED = re.compile(r"set-(logic|info|option)|get-.*|check-sat|echo|eval|simplify|display")
_RESETS = ("reset", "reset-assertions")
_CHANGES_MEANINGS = re.compile(r":(\w+\.)?(hi.div0 false|numeral.as.real true)", re.IGNORECASE)
_WIDENING = re.compile(r"BitVec|(zero|sign)_extend|repeat|int2bv|int_to_bv|bv[0-9]+")
_NUMERAL = re.compile(r"([0-9]+)|#x([0-9a-fA-F]+)|#b([01]+)")
_CORE = {"true", "false", "not", "and", "or", "xor", "=>", "=", "distinct", "ite"}
_QUANTIFIERS = {"forall", "exists"}
_WRAPPED_FROM = 1 << 31  # Z3 keeps an index below 2^32 in a signed int


class Script(NamedTuple):
    text: str  # the commands that count, as written, each on the line that it has in the file
    commands: list[Command]
    renamed: frozenset[str]  # the file's own sorts, where Z3 has one of that name
    lines: dict[str, int]  # of the constants, declared or defined
    function_lines: dict[str, int]
    declared: list[str]
    projected: list[str] | None  # by declare-projvar
    context: Any  # Z3's, for this script alone

    def parsed(self, names: Iterable[str]) -> tuple[list[Any], dict[str, Any]]:
        """The assertions, and the named constants."""
        wanted = list(dict.fromkeys(name.strip("|") for name in names))
        for name in wanted:
            if name not in self.lines:
                raise no_such_constant(name, self.lines)
        terms = self._terms(wanted, self.renamed)
        count = sum(command.name == "assert" for command in self.commands)
        wrapped, trivial = terms[:count], terms[count:]
        if len(terms) != count + len(wanted) or not all(map(z3.is_implies, wrapped)):
            raise InputError("Z3 has read other assertions than those of the file")
        constants = {name: term.arg(0) for name, term in zip(wanted, trivial, strict=True)}
        return [term.arg(1) for term in wrapped], constants

    def _terms(self, wanted: list[str], renamed: frozenset[str]) -> list[Any]:
        text = _on_their_lines(self.commands, (_spelt_for_z3(c, renamed) for c in self.commands))
        # Z3 returns assertions only, so each constant gets a trivial one.
        text += "".join("\n(assert (= {0} {0}))".format(_symbol(n, renamed)) for n in wanted)
        try:
            return list(z3.parse_smt2_string(text, ctx=self.context))
        except z3.Z3Exception as error:
            # Z3 knows every theory's functions, also where the logic leaves their names free.
            clashes = set(re.findall(r"builtin symbol \\?'([^'\\]+)", str(error))) - _CORE - renamed
            if not clashes:
                raise
        return self._terms(wanted, renamed | clashes)


def no_such_constant(name: str, candidates: Iterable[str]) -> InputError:
    choice = some_of(map(quoted, candidates))
    return InputError(f"no constant is called {quoted(name)}; the candidates are {choice}")


def read_script(data: bytes, name: str) -> Script:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    commands = _formula_among(commands_in(text, name), name)
    lines: dict[str, int] = {}
    function_lines: dict[str, int] = {}
    declared = []
    for command in (command for command in commands if command.name in _DECLARATIONS):
        if command.name.endswith("const") or command.tokens[3:5] == ["(", ")"]:
            lines[command.subject] = command.line
            declared += [command.subject] * command.name.startswith("declare")
        else:
            function_lines[command.subject] = command.line
    scopes = [command for command in commands if command.name == "declare-projvar"]
    projected = {token.strip("|"): scope.line for scope in scopes for token in scope.tokens[2:-1]}
    for constant, line in projected.items():
        if constant not in lines:
            raise located(name, line, str(no_such_constant(constant, lines)))
    kept = [command for command in commands if command.name in _KEPT]
    sorts = {command.subject for command in kept if command.name in _SORT_DECLARATIONS}
    return Script(
        _on_their_lines(kept, (command.text for command in kept)),
        kept,
        frozenset(filter(_is_z3s_own_sort, sorts - lines.keys() - function_lines.keys())),
        lines,
        function_lines,
        declared,
        list(projected) if scopes else None,
        z3.Context(),
    )


def _formula_among(commands: Iterator[Command], name: str) -> list[Command]:
    """The commands that state the formula. Refuses a file that is more than one plain formula."""
    kept: list[Command] = []
    is_checked, reset = False, None
    for command in commands:
        word, cause = command.name, None
        if word == "exit":
            break
        is_kept = word in _KEPT or word == "declare-projvar"
        if word in _RESETS:
            reset, is_checked = reset or (command if kept else None), False
        elif reset and (is_kept or word == "check-sat"):
            command, cause = reset, f"{quoted(reset.name)} is supported only at the end"
        elif is_checked and word == "assert":
            cause = "'assert' is not supported after a 'check-sat'"
        elif not (is_kept or _SKIPPED.fullmatch(word)):
            cause = f"{quoted(word)} is not supported here"
        elif word == "check-sat" and command.argument_count:
            cause = "'check-sat' with assumptions is not supported"
        elif word == "set-option" and _CHANGES_MEANINGS.fullmatch(" ".join(command.tokens[2:-1])):
            cause = f"the option {quoted(command.subject)} changes what terms mean"
        if cause:
            raise located(name, command.line, f"{cause}: give one plain formula")
        is_checked |= word == "check-sat"
        if is_kept:
            kept.append(command)
    return kept


def _on_their_lines(commands: list[Command], texts: Iterable[str]) -> str:
    pieces, line = [], 1
    for command, text in zip(commands, texts, strict=True):
        pieces += ["\n" * (command.line - line), text]
        line = command.line + text.count("\n")
    return "".join(pieces)


def _is_z3s_own_sort(name: str) -> bool:
    """Z3 reserves some names of sorts, such as Set or List, that SMT-LIB's logics leave free."""
    if not name.isalnum() or name in ("Bool", "BitVec"):
        return False
    try:
        z3.parse_smt2_string(f"(declare-sort |{name}| 0)", ctx=z3.Context())
    except z3.Z3Exception:
        return True
    return False


def _symbol(name: str, renamed: frozenset[str]) -> str:
    return f"|{name} |" if name in renamed else f"|{name}|"


def _spelt_for_z3(command: Command, renamed: frozenset[str]) -> str:
    """The command's text, rewritten so that Z3 cannot misread it."""
    tokens = command.tokens
    try:
        _check_tokens(command)
        new = {
            i: _symbol(n, renamed) for i, t in enumerate(tokens) if (n := t.strip("|")) in renamed
        }
        for index in (i for i, token in enumerate(tokens) if token in ("_", "|_|")):
            new |= _checked_indices(tokens, index + 1)
    except InputError as error:
        raise InputError(f"line {command.line}: {error}") from None
    if command.name == "assert":
        # If anyone in the process has asked Z3 for cores, it withholds an assertion with a name.
        new |= {1: "assert (=> true ", len(tokens) - 1: "))"}
    return command.with_tokens(new)


def _check_tokens(command: Command) -> None:
    tokens = command.tokens
    if command.name == "assert":
        if command.argument_count != 1:
            raise InputError("'assert' takes one term")
        if quantifiers := _QUANTIFIERS.intersection(tokens):
            after = tokens[tokens.index(min(quantifiers)) + 1 :]
            variable = quoted(next((token for token in after if token != "("), ""))
            raise InputError(f"quantifiers ({min(quantifiers)} {variable}) are not supported")
    for token in tokens:
        if "\0" in token or (token[0] == "|" and "\n" in token):
            raise InputError("names with line breaks or zero bytes are not supported")
        if token[0] == "#" and (len(token) - 2) * (4 if token[1:2] == "x" else 1) > MAX_VECTOR_BITS:
            raise InputError(TOO_WIDE)


def _checked_indices(tokens: list[str], start: int) -> dict[int, str]:
    """Checks `(_ operation 1 2)`, from the operation at `start`. Returns tokens to replace."""
    operation, new = tokens[start].strip("|"), {}
    for index in range(start + 1, len(tokens)):
        if tokens[index] in ("(", ")"):
            break
        if not (numeral := _NUMERAL.fullmatch(tokens[index])):
            continue
        decimal, digits = numeral[1], numeral[2] or numeral[3]
        number = from_decimal(decimal) if decimal else int(digits, 16 if numeral[2] else 2)
        if _WIDENING.fullmatch(operation) and number > MAX_VECTOR_BITS:
            raise InputError(TOO_WIDE)
        if number < _WRAPPED_FROM:
            continue
        if operation in ("pble", "pbge", "pbeq"):
            new[index] = f"{to_decimal(number)}.0"  # a decimal is read exactly
        elif operation in ("at-most", "at-least"):
            new[index] = str(_WRAPPED_FROM - 1)  # also more than there are operands
        else:
            raise InputError(f"an index of {quoted(operation)} from 2^31 up is not supported")
    return new
