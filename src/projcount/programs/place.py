"""A line of the user's source, for sites, warnings and errors."""

from typing import NamedTuple

from projcount.core.errors import InputError, located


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
        if self.line:
            return located(self.file, self.line, cause)
        return InputError(f"{self}: {cause}")
