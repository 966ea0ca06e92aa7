"""Splits an `ar` archive into its members, in the GNU or the BSD format."""

import os
import re
from collections.abc import Iterator

from projcount.core.errors import InputError, printable

MAGIC = b"!<arch>\n"
_HEADER = re.compile(rb"(.{16}).{32}(?=.{10}`\n)(\d{1,10}) *`\n", re.DOTALL)
_INDEXES = (b"/", b"/SYM64/")


def members_of(name: str, data: bytes) -> Iterator[tuple[str, bytes]]:
    """Each member's name, as `archive(member)`, and its content."""
    position, long_names = len(MAGIC), b""
    while position < len(data):
        header = _HEADER.match(data, position)
        if not header or (end := header.end() + int(header[2])) > len(data):
            raise InputError(f"{name}: the archive is truncated or damaged at byte {position}")
        member, content = header[1].rstrip(), data[header.end() : end]
        position = end + end % 2
        if member == b"//":
            long_names = content
        elif member not in _INDEXES:
            if found := re.fullmatch(rb"/(\d+)", member):
                member = long_names[int(found[1]) : int(found[1]) + 4096].partition(b"\n")[0]
            elif found := re.fullmatch(rb"#1/(\d+)", member):
                member, content = content[: int(found[1])], content[int(found[1]) :]
            shown = printable(os.fsdecode(member.rstrip(b"/\0")))
            yield f"{name}({shown})", content
