"""Linked ELF files with debug information, built from source text."""

import io
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from projcount.programs.targets import TARGETS

pytest.importorskip("elftools", reason="needs pyelftools")

from elftools.elf.elffile import ELFFile

from projcount.programs.machine.dwarf.debug_info import DebugInfo


def run_tool(folder, tool, *arguments):
    if tool in ("clang", "ld.lld"):
        if not find_spec("ziglang"):
            pytest.skip("needs ziglang")
        command = [sys.executable, "-m", "ziglang", tool]
    elif shutil.which(tool):
        command = [tool]
    else:
        pytest.skip(f"needs {tool}")
    done = subprocess.run([*command, *arguments], cwd=folder, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


class Binary:
    def __init__(self, data, target="x86-64"):
        self.data = data
        self.target = TARGETS[target]
        self.elf = ELFFile(io.BytesIO(data))
        self.debug = DebugInfo(self.elf, "a.elf")

    def symbol(self, name):
        return self.elf.get_section_by_name(".symtab").get_symbol_by_name(name)[0]

    def code_of(self, name):
        symbol = self.symbol(name)
        start = symbol["st_value"] & ~(self.target.architecture == "arm")
        return range(start, start + symbol["st_size"])

    def function(self, name):
        return self.debug.function_at(self.code_of(name).start, self.target)

    def variable(self, name):
        return self.debug.variable_at(self.symbol(name)["st_value"], name)

    def places(self, name):
        return {self.debug.place_of(address) for address in self.code_of(name)}


def compiled(folder, source, *flags, compiler="clang", target="x86-64", file="a.c"):
    """The name of the object file."""
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(source)
    if compiler == "clang":
        flags = ("-target", TARGETS[target].triple, *TARGETS[target].flags, *flags)
    else:
        flags = ("-m32" if target == "i386" else "-m64", *flags)
    output = f"{(folder / file).stem}.o"
    common = ("-g", "-w", "-fno-pic", "-fno-stack-protector", "-c", "-o", output)
    run_tool(folder, compiler, *common, *flags, file)
    return output


def linked(folder, *arguments, target="x86-64"):
    run_tool(folder, "ld.lld", "--unresolved-symbols=ignore-all", "-o", "a.elf", *arguments)
    return Binary((folder / "a.elf").read_bytes(), target)


def built(folder, source, *flags, target="x86-64", **options):
    return linked(folder, compiled(folder, source, *flags, target=target, **options), target=target)
