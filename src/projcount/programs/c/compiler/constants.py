"""Takes `const` off a variable, so that clang's constant folding leaves its uses in the code."""

import re
from collections.abc import Collection

from projcount.programs.llvm.ir.tokens import NAME

EVERYWHERE = "-Dconst="  # for when the variable's own `const` is not found
_GLOBAL = re.compile(rf'^((@{NAME}) = [^\n"]*?)\bglobal ', re.MULTILINE)


def without_const(text: bytes, names: Collection[str]) -> bytes:
    """Blanks the `const` in `const T name[..] =` and `T *const name;`. It may miss some."""
    name = b"|".join(re.escape(name.encode()) for name in names)
    declarator = rb"(?=[\w\s]{0,200}\b(?:%s)\s*(?:\[[^\];]*\]\s*)*(?:[=;]|__attribute__))" % name
    return re.sub(rb"\bconst\b" + declarator, b"     ", text)


def with_constants(ir: str, words: Collection[str]) -> str:
    """Makes these globals constant again."""
    return _GLOBAL.sub(lambda found: f"{found[1]}constant " if found[2] in words else found[0], ir)
