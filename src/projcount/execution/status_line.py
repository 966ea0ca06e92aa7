"""A line of text that a forked child keeps up to date, and that its parent can read at any time."""

import mmap

_BYTES = 1024


class StatusLine:
    """For work that cannot pause to report. Make it before the child is forked."""

    def __init__(self, text: str) -> None:
        self._shared = mmap.mmap(-1, _BYTES)
        self.record(text)

    def record(self, text: str) -> None:
        self._shared[:] = text.encode(errors="replace")[:_BYTES].ljust(_BYTES, b"\0")

    def __str__(self) -> str:
        return self._shared[:].rstrip(b"\0").decode(errors="ignore")
