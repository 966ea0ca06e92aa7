"""Finds what clang accepts but gcc may read otherwise, so that it is refused if a run meets it."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from projcount.core.errors import InputError
from projcount.programs.c.compiler.clang import Diagnostic, Output
from projcount.programs.llvm.ir.module import Module
from projcount.programs.place import Place

# gcc's attributes that clang does not know, and that change no value.
_HARMLESS = {
    *("access", "cf_check", "designated_init", "externally_visible", "fd_arg", "fd_arg_read"),
    *("fd_arg_write", "fentry_name", "fentry_section", "indirect_branch", "indirect_return"),
    *("no_icf", "no_reorder", "no_sanitize_undefined", "no_stack_limit", "noclone", "noipa"),
    *("noplt", "null_terminated_string_arg", "optimize", "simd", "stack_protect"),
    *("strict_flex_array", "tainted_args", "warn_if_not_aligned"),
}
_UNKNOWN = re.compile(r"unknown attribute '(?:\w+::)?(\w+)'")
_BYTE_ORDER = re.compile(rb"(#\s*pragma\s+)?\b(_*scalar_storage_order_*)\b(\s+big)?")
_TAG = re.compile(r'!\{!"btf_decl_tag", !"dropped (\w+)"\}')
_REFERENCE = re.compile(r"(?<!scope: )(?<!unit: )!\d+")


def mark_unsupported(
    module: Module,
    output: Output,
    texts: Mapping[str, bytes],
    compile_with: Callable[[Sequence[str]], Output],
) -> None:
    """`texts` are the source and its headers, by name."""
    for place, text in output.warnings:
        if text.endswith("[-Wunsequenced]"):
            problem = text.rpartition(" [")[0]
            module.unsupported_lines[place] = f"{problem}, which C leaves undefined"
        elif "must precede definition" in text:
            raise place.error(
                "an attribute after the definition, which clang drops, is not supported"
            )
    dropped = _dropped(output.warnings)
    for file, content in texts.items():  # a pragma can switch the warning off
        for found in _BYTE_ORDER.finditer(content) if b"scalar_storage_order" in content else ():
            place = Place(file, content.count(b"\n", 0, found.start()) + 1)
            if found[1] and found[3]:
                raise place.error("#pragma scalar_storage_order is not supported")
            if not found[1]:
                dropped.setdefault(found[2].decode(), place)
    if dropped:
        module.unsupported_symbols = _affected(dropped, b"\n".join(texts.values()), compile_with)


def _dropped(warnings: list[Diagnostic]) -> dict[str, Place]:
    found = ((_UNKNOWN.search(text), place) for place, text in reversed(warnings))
    return {name[1]: place for name, place in found if name and name[1].strip("_") not in _HARMLESS}


def _cause(attribute: str) -> str:
    return f"the attribute {attribute}, which clang drops, is not supported"


def _affected(
    dropped: dict[str, Place], text: bytes, compile_with: Callable[[Sequence[str]], Output]
) -> dict[str, tuple[str, Place]]:
    """Compiles again with each attribute turned into a tag, which the debug information keeps."""
    macros = []
    for name in dropped:
        parameters = "(...)" if re.search(rb"\b%s\s*\(" % name.encode(), text) else ""
        macros.append(f'-D{name}{parameters}=btf_decl_tag("dropped {name}")')
    try:
        output = compile_with(macros)
    except InputError:
        output = None
    if (
        output is None
        or _dropped(output.warnings)
        or any("btf_decl" in w.text for w in output.warnings)
    ):
        name, place = next(iter(dropped.items()))
        raise place.error(_cause(name))

    tagged = Module(output.text, "")
    tainted = _nodes_that_use_a_tag(tagged)
    # A cast is listed for the whole file, so it counts against every function.
    debug, affected = tagged.debug, {}
    unit = next(node for node, text in debug.nodes.items() if text.startswith("!DICompileUnit"))
    in_a_cast = tainted.get(debug.fields(unit).get("retainedTypes", ""))
    for symbol in tagged.symbols.values():
        if refusal := tainted.get(symbol.debug or "") or (symbol.kind == "function" and in_a_cast):
            affected[symbol.name] = refusal
    return affected


def _nodes_that_use_a_tag(module: Module) -> dict[str, tuple[str, Place]]:
    debug, users = module.debug, defaultdict(list)
    for node, text in debug.nodes.items():
        for used in _REFERENCE.findall(text):
            users[used].append(node)
    tainted: dict[str, tuple[str, Place]] = {}
    pending = [
        (node, _cause(tag[1]), Place("", 0))
        for node, text in debug.nodes.items()
        if (tag := _TAG.fullmatch(text))
    ]
    while pending:
        node, cause, place = pending.pop()
        if node not in tainted:
            tainted[node] = cause, place if place.line else debug.place_of(node)
            pending += [(user, *tainted[node]) for user in users[node]]
    return tainted
