"""The digests by which a checkpoint recognises its program and question.

Released checkpoints hold these digests, so what goes into one must never change.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from projcount.programs.question import LeakQuestion
from projcount.run.loaded import EarlierReading, Identity

if TYPE_CHECKING:
    from projcount.programs.translation import Translation

# The flags that earlier releases took from a compile command, and so put into their digests.
_FLAGS_OF_EARLIER_RELEASES = re.compile(
    r"-[ODU].*|-i(quote|nclude|macros)|-std=\w+|-ansi|-pthread|-ffreestanding|-fno-builtin(-\w+)?"
    r"|-f(no-)?((un)?signed-char|short-enums|short-wchar|common|gnu89-inline|ms-extensions)"
    r"|-fpack-struct(=\d+)?|-ftrivial-auto-var-init=(zero|pattern)|-march=[-\w]+"
    r"|-m(no-)?(s?sse[\d.]*|avx\w*|aes|pclmul|sha|bmi2?|adx|popcnt|lzcnt|ms-bitfields)"
)


def identity_of_smtlib(texts: list[bytes], question: LeakQuestion, is_analysed: bool) -> Identity:
    """The first release bit-blasted every formula, also one that is now analysed on terms."""
    blasted = _digest(texts, question)
    if not is_analysed:
        return Identity(blasted)
    return Identity(_digest(texts, question, "terms"), (EarlierReading(blasted, False),))


def identity_of_c(texts: list[bytes], question: LeakQuestion, translation: Translation) -> Identity:
    sources = [*texts, *translation.contents]

    def digest(flags: Sequence[list[str]], *marks: object) -> str:
        more = [list(question.secrets), sorted(question.replace.items()), flags]
        if question.channels or question.publics:
            more += [list(question.channels), sorted(question.publics)]
        return _digest(sources, question, *more, *marks)

    if translation.code.kind == "machine":
        # Earlier releases measured the IR, which may be clean where this code leaks.
        ir = translation.ir and identity_of_c(texts, question, translation.ir)
        digests = [ir.digest, *(reading.digest for reading in ir.earlier)] if ir else []
        readings = tuple(EarlierReading(one, may_be_wrong=True) for one in digests)
        return Identity(digest([], "machine code", translation.code.target), readings)
    earlier = []
    has_later_option = (
        question.secrets or question.replace or question.compile_commands or texts[1:]
    )
    has_later_option = has_later_option or question.channels or question.publics or question.cflags
    if not has_later_option and question.optimize in (None, "0"):
        warning = (
            "holds the program as an earlier release read it, without a compiler; to measure "
            "clang's code, use a new checkpoint"
        )
        may_be_wrong = translation.observes_padding
        earlier.append(EarlierReading(_digest(sources, question), may_be_wrong, warning))
    if translation.is_plain:
        return Identity(digest(translation.flags), tuple(earlier))
    released = [
        [flag.replace("-Oz", "-Os") for flag in flags if _FLAGS_OF_EARLIER_RELEASES.fullmatch(flag)]
        for flags in translation.flags
    ]
    # Earlier releases dropped -march=native, which now appears as -march=x86-64-v3.
    native = [[flag for flag in flags if flag != "-march=x86-64-v3"] for flags in released]
    earlier += [EarlierReading(digest(flags), may_be_wrong=True) for flags in (released, native)]
    return Identity(digest(translation.flags, "checked names"), tuple(earlier))


def _digest(sources: list[bytes], question: LeakQuestion, *more: object) -> str:
    """Of the sources and not their CNF, so that a checkpoint outlives a change of Z3."""
    parts = [
        [hashlib.sha256(source).hexdigest() for source in sources],
        question.function,
        list(question.observe),
        sorted(question.fixed.items()),
        sorted(question.lengths.items()),
        list(question.defines),
        *more,
    ]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
