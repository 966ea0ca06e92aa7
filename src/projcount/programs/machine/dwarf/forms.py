"""DWARF's forms: how the value of an attribute is encoded."""

from typing import NamedTuple

from elftools.dwarf.enums import ENUM_DW_FORM

from projcount.programs.machine.dwarf.sections import Cursor, DwarfError

_NAMES = {
    code: name.removeprefix("DW_FORM_")
    for name, code in ENUM_DW_FORM.items()
    if isinstance(code, int)
} | {0x1C: "ref_sup4", 0x24: "ref_sup8", 0x28: "strx4"}
_SIZES = {
    form: size
    for size, forms in {
        0: "flag_present implicit_const",
        1: "data1 ref1 flag strx1 addrx1",
        2: "data2 ref2 strx2 addrx2",
        3: "strx3 addrx3",
        4: "data4 ref4 ref_sup4 strx4 addrx4",
        8: "data8 ref8 ref_sup8 ref_sig8",
        16: "data16",
    }.items()
    for form in forms.split()
}
_OFFSETS = ("strp", "line_strp", "sec_offset", "strp_sup", "GNU_strp_alt", "GNU_ref_alt")
_UNSIGNED = {"udata", "ref_udata", "strx", "addrx", "loclistx", "rnglistx"}
_UNSIGNED |= {"GNU_addr_index", "GNU_str_index"}
_BLOCKS = {"block1": 1, "block2": 2, "block4": 4}


class Value(NamedTuple):
    form: str
    raw: int | bytes | str


def form_named_by(code: int) -> str:
    if code not in _NAMES:
        raise DwarfError(f"the form {code:#x} is not known")
    return _NAMES[code]


class Encoding:
    """The forms as one unit or line table has them."""

    def __init__(self, version: int, address_size: int, offset_size: int) -> None:
        if not 2 <= version <= 5:
            raise DwarfError(f"version {version} is not supported")
        if address_size not in (4, 8):
            raise DwarfError(f"its addresses have {address_size} bytes")
        self.version = version
        self.address_size = address_size
        self.offset_size = offset_size
        self.sizes = _SIZES | dict.fromkeys(_OFFSETS, offset_size)
        self.sizes["addr"] = address_size
        self.sizes["ref_addr"] = address_size if version == 2 else offset_size

    def read(self, cursor: Cursor, form: str, implicit: int = 1) -> Value:
        if form == "indirect":
            form = form_named_by(cursor.leb128())
        if (size := self.sizes.get(form)) is not None:
            return Value(form, cursor.fixed(size) if size else implicit)
        if form in ("exprloc", "block"):
            return Value(form, cursor.take(cursor.leb128()))
        if form in _UNSIGNED or form == "sdata":
            return Value(form, cursor.leb128(signed=form == "sdata"))
        if form == "string":
            return Value(form, cursor.string())
        if form in _BLOCKS:
            return Value(form, cursor.take(cursor.fixed(_BLOCKS[form])))
        raise DwarfError(f"the form {form} is not supported")
