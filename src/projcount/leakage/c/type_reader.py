"""libclang's types as ours."""

from __future__ import annotations

from typing import Any

from projcount.leakage.c.ctype import (
    VOID,
    Array,
    CType,
    Field,
    Integer,
    PointerTo,
    Record,
    Unsupported,
)

_SIGNED = {"CHAR_S", "SCHAR", "SHORT", "INT", "LONG", "LONGLONG", "INT128", "WCHAR"}
_UNSIGNED = {"CHAR_U", "UCHAR", "USHORT", "UINT", "ULONG", "ULONGLONG", "UINT128"}
_FLOATING = {"FLOAT", "DOUBLE", "LONGDOUBLE", "FLOAT128", "HALF", "FLOAT16", "COMPLEX"}


class TypeReader:
    def __init__(self) -> None:
        self._records: dict[Any, Record] = {}

    def read(self, written: Any) -> CType:
        type_ = written.get_canonical()
        try:
            kind = type_.kind.name
        except ValueError:  # newer than the bindings
            kind = ""
        if kind in ("VOID", "INVALID"):
            return VOID
        if kind in _SIGNED or kind in _UNSIGNED or kind == "BOOL":
            return Integer(type_.get_size(), kind in _SIGNED, is_bool=kind == "BOOL")
        if kind == "ENUM" and type_.get_size() > 0:
            return self.read(type_.get_declaration().enum_type)
        if kind == "POINTER":
            return PointerTo(self.read(type_.get_pointee()))
        if kind in ("CONSTANTARRAY", "INCOMPLETEARRAY"):
            length = type_.get_array_size() if kind == "CONSTANTARRAY" else None
            return Array(self.read(type_.get_array_element_type()), length)
        if kind == "RECORD":
            return self._record(type_)
        if kind == "VARIABLEARRAY":
            return Unsupported("a variable-length array", 0)
        if kind.startswith("FUNCTION"):
            return Unsupported("a function pointer", 0)
        what = "floating point" if kind in _FLOATING else "this type"
        return Unsupported(f"{what} ({type_.spelling})", max(type_.get_size(), 0))

    def read_parameter(self, written: Any) -> CType:
        """A parameter's variable length is only a comment: it is a pointer all the same."""
        type_ = written.get_canonical()
        if type_.kind.name == "VARIABLEARRAY":
            return Array(self.read(type_.get_array_element_type()), None)
        return self.read(written)

    def _record(self, type_: Any) -> Record:
        declaration = type_.get_declaration().canonical
        if declaration not in self._records:
            record = Record(max(type_.get_size(), 0), declaration.kind.name == "UNION_DECL")
            self._records[declaration] = record  # before its fields, which may point back to it
            for member in type_.get_fields():
                width = member.get_bitfield_width() if member.is_bitfield() else None
                name = member.spelling if member.spelling.replace("$", "_").isidentifier() else ""
                if name or width is None:
                    offset = member.get_field_offsetof()
                    record.fields.append(Field(name, self.read(member.type), offset, width))
        return self._records[declaration]


def is_const(written: Any, through_pointer: bool = False) -> bool:
    type_ = written.get_canonical()
    if through_pointer and type_.kind.name == "POINTER":
        type_ = type_.get_pointee()
    while not type_.is_const_qualified() and type_.kind.name.endswith("ARRAY"):
        type_ = type_.get_array_element_type()
    return bool(type_.is_const_qualified())
