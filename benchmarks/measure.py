"""Times a whole process, and takes the peak memory of it and its children."""

import compileall
import os
import platform
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import projcount

PROJCOUNT = [sys.executable, "-m", "projcount"]


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    status: int
    printed: str
    errors: str

    @property
    def output(self) -> str | None:
        """None after a timeout or a failure."""
        return None if self.status else self.printed


def prepare() -> None:
    """An editable install may have no bytecode yet, which an ordinary one always has."""
    compileall.compile_dir(Path(projcount.__file__).parent, quiet=1)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")


def measure(command: list[str], timeout: float, folder: Path | None = None) -> Measurement:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, cwd=folder)
        ended, peaks = threading.Event(), [0]
        watcher = threading.Thread(target=_watch, args=(process.pid, timeout, ended, peaks))
        watcher.start()
        process.wait()
        seconds = time.perf_counter() - started
        ended.set()
        watcher.join()
        output.seek(0)
        errors.seek(0)
        megabytes = max(peaks) / 1e6
        return Measurement(seconds, megabytes, process.returncode, output.read(), errors.read())


def _watch(pid: int, timeout: float, ended: threading.Event, peaks: list[int]) -> None:
    """Adds up each live process's own peak. Shared pages count once for every process."""
    deadline = time.perf_counter() + timeout
    while not ended.wait(0.02 if len(peaks) < 20 else 0.1):
        with suppress(psutil.Error, OSError):
            root = psutil.Process(pid)
            if time.perf_counter() > deadline:
                root.send_signal(signal.SIGKILL)
            peaks.append(sum(map(_peak_bytes, [root, *root.children(recursive=True)])))


def _peak_bytes(process: psutil.Process) -> int:
    if sys.platform == "linux":
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024
    return process.memory_info().rss


def print_row(cells: list[object], is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print("|" + "---|" * len(cells))
