"""A line of the user's source, for sites, warnings and errors."""

from typing import NamedTuple

from projcount.core.errors import InputError, located


class BeyondTheIr(str):
    """The cause of an error that the machine code may not have, such as inline assembly."""


class BeyondTheIrError(InputError):
    """Has such a cause."""


class Place(NamedTuple):
    file: str
    line: int  # 0 if it is not known
    label: str = ""  # for machine code without a line: a symbol and an offset

    @property
    def is_in_a_system_header(self) -> bool:
        return "/ziglang/lib/" in self.file

    def __str__(self) -> str:
        if self.line:
            return f"{self.file}:{self.line}"
        return f"{self.file}: {self.label}" if self.label else self.file

    def error(self, cause: str) -> InputError:
        text = str(located(self.file, self.line, cause)) if self.line else f"{self}: {cause}"
        return BeyondTheIrError(text) if isinstance(cause, BeyondTheIr) else InputError(text)
