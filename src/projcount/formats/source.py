"""The one place where a file becomes text: decompressed, in UTF-8, with \\n line ends."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

from projcount.core import limits
from projcount.core.errors import InputError, printable, quoted

STANDARD_INPUT = "-"
_CHUNK = 1 << 20
_CONTENT = re.compile(r"[\n\r]|p\s+p?cnf\s|^[-0-9 ]+ 0 *$")  # file content, given as a path
_NESTED_ARCHIVES = 3
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "xz", b"\x5d\0\0": "lzma", b"BZh": "bzip2"}
_UNSUPPORTED = {b"PK\3\4": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, the zeros in the first four bytes tell the encoding of text that starts in ASCII.
_ZERO_PATTERNS = {
    "x000": "utf-32-le",
    "000x": "utf-32-be",
    "x0x0": "utf-16-le",
    "0x0x": "utf-16-be",
}


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else printable(path)


def read_text(path: str) -> bytes:
    name = display_name(path)
    if path == STANDARD_INPUT:
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return read_open_file(sys.stdin.buffer, name)
    try:
        with open(path, "rb") as file:
            return read_open_file(file, name)
    except UnicodeError:
        raise InputError(f"{name}: this is no file's path") from None
    except OSError as error:
        if _CONTENT.search(path) and not os.path.lexists(path):
            raise InputError(
                f"{quoted(path.strip(), 24)} is text, not a file's path: save it to a file, "
                "pipe it to 'projcount -', or in Python count io.StringIO(text)"
            ) from None
        raise InputError(f"{name}: {error.strerror or error}") from None


def name_of_open_file(file: object) -> str:
    name = getattr(file, "name", None)
    return printable(name) if isinstance(name, str) and name else "the open file"


def read_open_file(file: IO[Any], name: str) -> bytes:
    """The rest of a text or binary file, which stays open."""
    try:
        # The bytes tell their encoding better than a default that `open` has assumed.
        if isinstance(file, io.TextIOWrapper) and _is_at_start(file):
            file = file.buffer
        return to_text(_read_all(file, name), name)
    except InputError:
        raise
    except io.UnsupportedOperation:
        raise InputError(f"{name}: it is not open for reading") from None
    except UnicodeError:
        raise InputError(f"{name}: not text in its encoding; open it with mode 'rb'") from None
    except MemoryError:
        raise InputError(f"{name}: too large for the available memory") from None
    except Exception as error:  # each kind of file object has errors of its own
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None


def to_text(data: bytes, name: str) -> bytes:
    """Bytes of a legacy code page pass through: they can only matter inside comments."""
    data = _to_utf8(_unpacked(data, name), name)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        for line_end in "\x85\u2028\u2029":
            data = data.replace(line_end.encode(), b"\n")
    return data.rstrip(b"\x1a")  # DOS's end-of-file mark


def _is_at_start(file: io.TextIOWrapper[Any]) -> bool:
    try:
        return file.tell() == 0 == file.buffer.tell()
    except OSError:  # a pipe, or a file that is being iterated over
        return False


def _read_all(file: IO[Any], name: str) -> bytes:
    with suppress(AttributeError, OSError):  # it need not be a file on a disk
        if stat.S_ISREG((facts := os.fstat(file.fileno())).st_mode):
            _check_size(facts.st_size - file.tell(), name)
    buffer = io.BytesIO()
    while chunk := file.read(_CHUNK):
        buffer.write(chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk)
        _check_size(buffer.tell(), name)
    if chunk is None:
        raise InputError(f"{name}: it is non-blocking, and its end has not arrived")
    return buffer.getvalue()


def _check_size(size: int, name: str) -> None:
    if size > limits.MAX_INPUT_BYTES:
        limit = f"{limits.MAX_INPUT_BYTES / 2**30:g} GiB"
        raise InputError(f"{name}: larger than the limit of {limit} on the size of a file")


def _unpacked(data: bytes, name: str) -> bytes:
    stored_share = 1.0  # bytes on disk for each byte of `data`
    for _ in range(_NESTED_ARCHIVES):
        kind = next((k for magic, k in _COMPRESSIONS.items() if data.startswith(magic)), None)
        if kind is None:
            break
        buffer = io.BytesIO()
        for chunk, consumed in _decompress(data, kind, name):
            buffer.write(chunk)
            size = buffer.tell()
            _check_size(size, name)
            allowed = limits.MAX_EXPANSION * consumed * stored_share
            if size > max(limits.EXPANSION_JUDGED_FROM, allowed):
                raise InputError(
                    f"{name}: the archive expands past the limit of {limits.MAX_EXPANSION} times "
                    "its size; if it really is a formula, decompress it first"
                )
        stored_share *= len(data) / max(buffer.tell(), 1)
        data = buffer.getvalue()
    refused = next((k for magic, k in _UNSUPPORTED.items() if data.startswith(magic)), None)
    if refused or (data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]):
        raise InputError(f"{name}: a {refused or 'tar'} archive; unpack it first")
    return data


def _decompress(data: bytes, kind: str, name: str) -> Iterator[tuple[bytes, int]]:
    """Chunks of output, each with the number of input bytes used so far.

    The file classes of lzma and bz2 would drop a damaged second stream in silence.
    """
    stream, failure = _decompressor(kind)
    offset = 0
    try:
        while offset < len(data):
            pending = data[offset : offset + _CHUNK // 16]
            offset += len(pending)
            while not stream.eof:
                chunk = stream.decompress(pending, _CHUNK)
                pending = getattr(stream, "unconsumed_tail", b"")
                yield chunk, offset
                if len(chunk) < _CHUNK and not pending:
                    break
            if stream.eof:
                offset -= len(stream.unused_data)
                while data[offset : offset + 1] == b"\0":  # padding between streams
                    offset += 1
                if offset == len(data):
                    return
                stream, _ = _decompressor(kind)
    except failure as error:
        raise InputError(f"{name}: the {kind} archive is damaged ({error})") from None
    raise InputError(f"{name}: the {kind} archive is cut off (truncated)")


def _decompressor(kind: str) -> tuple[Any, type[Exception]]:
    if kind == "gzip":
        import zlib

        return zlib.decompressobj(16 + zlib.MAX_WBITS), zlib.error
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    import lzma

    return lzma.LZMADecompressor(memlimit=limits.MAX_INPUT_BYTES), lzma.LZMAError


def _to_utf8(data: bytes, name: str) -> bytes:
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    marked = (encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark))
    encoding = next(marked, _ZERO_PATTERNS.get(zeros))
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            raise InputError(
                f"{name}: starts as {encoding} text, but at byte {error.start}: {error.reason}"
            ) from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    return data


def words_of(line: bytes) -> list[str]:
    """Splits a line, after undoing word processors' invisible spaces and typographic minuses."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).split()


_TYPOGRAPHY = str.maketrans({"\ufeff": "", "\u200b": "", "\u2212": "-", "\u2013": "-"})
