"""What the calling conventions ask about a type: its alignment, and the scalars in it."""

from collections.abc import Iterator

from projcount.programs.c_types import Array, CType, Field, Number, Pointer, Record
from projcount.programs.targets import Target

_MOST_PARTS = 10_000


class UnsupportedPassingError(Exception):
    """The type alone does not say how a value is passed. The cause names the kind of value."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


def round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple


def is_float(type_: CType) -> bool:
    return isinstance(type_, Number) and type_.is_float


def check_is_ordinary(type_: CType, target: Target) -> None:
    """Refuses what compilers pass in ways of their own. The other functions rely on this."""
    if isinstance(type_, Array) and not type_.oddity:
        raise UnsupportedPassingError("an array by value")
    for count, part in enumerate(_parts(type_)):
        if count > _MOST_PARTS:
            raise UnsupportedPassingError("a struct of very many members")
        if part.oddity:
            raise UnsupportedPassingError(part.oddity)
        if not part.size or (isinstance(part, Record) and not part.members):
            raise UnsupportedPassingError("a value that is or holds an empty or incomplete type")
        if is_float(part) and part.size not in (4, 8):
            raise UnsupportedPassingError(f"a floating-point number of {part.size} bytes")
        is_too_wide = part.size > 2 * target.word_bytes
        if isinstance(part, Number | Pointer) and (is_too_wide or part.size.bit_count() != 1):
            raise UnsupportedPassingError(f"an integer of {part.size} bytes")
    for part in _parts(type_):
        if isinstance(part, Record) and not _has_natural_layout(part, target):
            raise UnsupportedPassingError(
                "a struct that is packed, over-aligned or has unnamed bit-fields"
            )


def alignment_of(type_: CType, target: Target) -> int:
    widest = max(part.size for part in _parts(type_) if isinstance(part, Number | Pointer))
    return min(widest, 4) if target.architecture == "i386" else widest


def may_be_packed(type_: CType, target: Target) -> bool:
    """Whether the layout would be the same at half the alignment. DWARF does not say "packed"."""
    if not isinstance(type_, Record) or type_.alignment:
        return False
    half = 4 * alignment_of(type_, target)  # in bits
    starts = [member.start for member in type_.members[1:]] + [8 * type_.size]
    ends = [member.end for member in type_.members]
    if type_.is_union:
        return 8 * type_.size - max(ends) < half
    return all(start - end < half for start, end in zip(starts, ends, strict=True))


def scalars_of(type_: CType, start: int = 0) -> Iterator[Field]:
    """All of them, also those that overlap in a union."""
    if isinstance(type_, Array):
        for index in range(type_.length):
            yield from scalars_of(type_.element, start + 8 * index * type_.element.size)
    elif isinstance(type_, Record):
        for member in type_.members:
            if member.width is None:
                yield from scalars_of(member.type, start + member.start)
            else:
                yield member._replace(start=start + member.start)
    else:
        yield Field("", type_, start)


def holds_a_union(type_: CType) -> bool:
    return any(isinstance(part, Record) and part.is_union for part in _parts(type_))


def homogeneous_float_size(type_: CType) -> int:
    """The size of the floats if the type is one to four of the same kind (Arm's HFA), or 0."""
    kinds = {part for part in _parts(type_) if isinstance(part, Number | Pointer)}
    kind = kinds.pop()
    return kind.size if is_float(kind) and not kinds and type_.size <= 4 * kind.size else 0


def _parts(type_: CType) -> Iterator[CType]:
    pending = [type_]
    while pending:
        part = pending.pop()
        yield part
        if isinstance(part, Array):
            pending.append(part.element)
        elif isinstance(part, Record):
            pending.extend(member.type for member in part.members)


def _has_natural_layout(record: Record, target: Target) -> bool:
    end = 0
    for member in record.members:
        unit = 8 * alignment_of(member.type, target)
        shares_a_unit = (
            member.width is not None and end % unit + member.width <= 8 * member.type.size
        )
        start = 0 if record.is_union else end if shares_a_unit else round_up(end, unit)
        if member.start != start:
            return False
        end = max(end, member.end)
    alignment = alignment_of(record, target)
    return 8 * record.size == round_up(end, 8 * alignment) and record.alignment in (0, alignment)
