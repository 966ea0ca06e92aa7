"""An LLVM module and its symbols. They are parsed lazily, as a run needs few of them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from projcount.programs.llvm.ir import syntax
from projcount.programs.llvm.ir.debug import DebugInfo
from projcount.programs.llvm.ir.operands import typed, value
from projcount.programs.llvm.ir.parser import read_body
from projcount.programs.llvm.ir.syntax import Body, Operand, Type
from projcount.programs.llvm.ir.tokens import NAME, Tokens, name_in
from projcount.programs.place import Place

_TYPE = re.compile(rf"^(%{NAME}) = type (.*)", re.MULTILINE)
_VARIABLE = re.compile(rf"^(@{NAME}) = (.*?)\b(global|constant|alias|ifunc) (.*)", re.MULTILINE)
_FUNCTION = re.compile(rf"^(define|declare) ([^@\n]*)(@{NAME})\(.*", re.MULTILINE)
_DEBUG = re.compile(r"!dbg (!\d+)")
_START_UP = re.compile(r', section "\.(?:(pre)?init_array|ctors)(?:\.(\d+))?"')
_LINKAGES = {
    "private": "local",
    "internal": "local",
    "external": "undefined",
    "extern_weak": "optional",
    "available_externally": "inline",
} | dict.fromkeys(("weak", "weak_odr", "linkonce", "linkonce_odr", "common"), "weak")


@dataclass(eq=False)
class Symbol:
    module: Module
    name: str
    word: str  # the name as the IR writes it
    kind: str  # function, global, constant, alias or ifunc
    linkage: str  # strong, or one of _LINKAGES' values
    text: str  # a function's definition, or what follows the kind
    debug: str | None

    @property
    def is_defined(self) -> bool:
        return self.linkage not in ("undefined", "optional")

    @property
    def is_library(self) -> bool:
        return self.module.is_library

    @property
    def place(self) -> Place:
        return self.module.debug.place_of(self.debug)

    @cached_property
    def body(self) -> Body:
        return read_body(self.text, self.module.named_type)

    @cached_property
    def type(self) -> Type:
        return Tokens(self.text, self.module.named_type).type()

    def initialiser(self) -> Operand:
        """A variable's initial value, or what an alias stands for."""
        tokens = Tokens(self.text, self.module.named_type)
        type_ = tokens.type()
        if self.kind != "alias":
            return value(tokens, type_)
        tokens.skip_brackets()
        tokens.expect(",")
        return typed(tokens)


class Module:
    def __init__(self, text: str, name: str, is_library: bool = False) -> None:
        self.text = text
        self.name = name
        self.is_library = is_library  # the runtime, which errors do not name
        self.debug = DebugInfo(text, name)
        self.symbols: dict[str, Symbol] = {}
        # What clang compiles but gcc may read otherwise: by symbol, and by line.
        self.unsupported_symbols: dict[str, tuple[str, Place]] = {}
        self.unsupported_lines: dict[Place, str] = {}
        self._type_texts = dict(_TYPE.findall(text))
        self._types: dict[str, Type] = {}
        for found in _VARIABLE.finditer(text):
            self._add(found[1], found[3], found[2], found[4], found[4].rpartition('"')[2], "strong")
        for found in _FUNCTION.finditer(text):
            if found[1] == "define":
                body = text[found.start() : text.index("\n}\n", found.end())]
                self._add(found[3], "function", found[2], body, found[0], "strong")
            else:
                self._add(found[3], "function", found[2], "", found[0], "undefined")

    def _add(self, word: str, kind: str, flags: str, text: str, tail: str, linkage: str) -> None:
        linkage = next((_LINKAGES[flag] for flag in flags.split() if flag in _LINKAGES), linkage)
        name = name_in(word)
        debug = found[1] if (found := _DEBUG.search(tail)) else None
        self.symbols[name] = Symbol(self, name, word, kind, linkage, text, debug)

    def rewritten(self, text: str) -> Module:
        """Another form of the same file."""
        module = Module(text, self.name)
        module.unsupported_symbols = self.unsupported_symbols
        module.unsupported_lines = self.unsupported_lines
        return module

    def named_type(self, word: str) -> Type:
        if word not in self._types:
            tokens = Tokens(self._type_texts[word], self.named_type)
            self._types[word] = syntax.struct([]) if tokens.skip("opaque") else tokens.type()
        return self._types[word]

    def constructors(self) -> list[tuple[int, str]]:
        """The priority and the name of each function that runs before main."""
        found = []
        for symbol in self.symbols.values():
            if symbol.name == "llvm.global_ctors" and symbol.type.length:
                entries = (entry.data for entry in symbol.initialiser().data)
                found += [(priority.data, function.data) for priority, function, _ in entries]
            elif symbol.kind != "function" and (section := _START_UP.search(symbol.text)):
                priority = -1 if section[1] else int(section[2] or 65535)
                found += [(priority, name_in(name)) for name in re.findall(f"@{NAME}", symbol.text)]
        return found
