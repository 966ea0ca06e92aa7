"""Real runs under qemu-user. A plugin hashes the instructions and the addresses of each run.

Nothing of projcount's decoder, lifter or executor plays a part.
"""

import shutil
import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from projcount.programs.targets import TARGETS
from support.machine_programs import SECRETS

# Distributions do not ship qemu-plugin.h, so the few functions are declared here.
_PLUGIN = r"""
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>
typedef uint64_t u64;
size_t qemu_plugin_tb_n_insns(void *block);
void *qemu_plugin_tb_get_insn(void *block, size_t index);
u64 qemu_plugin_insn_vaddr(void *instruction);
unsigned qemu_plugin_mem_size_shift(uint32_t access);
void qemu_plugin_register_vcpu_tb_trans_cb(u64 plugin, void *callback);
void qemu_plugin_register_vcpu_syscall_cb(u64 plugin, void *callback);
void qemu_plugin_register_vcpu_insn_exec_cb(void *instruction, void *callback, int flags, u64 data);
void qemu_plugin_register_vcpu_mem_cb(void *instruction, void *callback, int flags, int kinds, u64);
enum { NO_REGISTERS = 0, LOADS_AND_STORES = 3 };
int qemu_plugin_version = VERSION;

static struct seen { u64 branches, addresses, steps; } seen;
static u64 previous;
static void show(u64 *trace, u64 value) {
  u64 mixed = (*trace ^ value) * 0x9e3779b97f4a7c15 + 1;
  *trace = mixed ^ mixed >> 31;
}
static void on_instruction(unsigned processor, u64 address) {
  show(&seen.branches, address), show(&seen.addresses, address);
  seen.steps += address != previous; /* qemu enters `rep movs` anew for each element */
  previous = address;
}
static void on_access(unsigned processor, uint32_t access, u64 address, u64 unused) {
  show(&seen.addresses, address), show(&seen.addresses, qemu_plugin_mem_size_shift(access));
}
static void on_block(u64 plugin, void *block) {
  for (size_t i = 0; i < qemu_plugin_tb_n_insns(block); i++) {
    void *one = qemu_plugin_tb_get_insn(block, i);
    u64 address = qemu_plugin_insn_vaddr(one);
    qemu_plugin_register_vcpu_insn_exec_cb(one, on_instruction, NO_REGISTERS, address);
    qemu_plugin_register_vcpu_mem_cb(one, on_access, NO_REGISTERS, LOADS_AND_STORES, 0);
  }
}
/* The traces go out just before the result that the program writes. */
static void on_system_call(u64 plugin, unsigned processor, u64 number, u64 file, u64 at, u64 n) {
  if (file == 1 && n == 8) write(1, &seen, sizeof seen);
  seen = (struct seen){0};
}
int qemu_plugin_install(u64 plugin, void *about, int count, char **arguments) {
  qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_block);
  qemu_plugin_register_vcpu_syscall_cb(plugin, on_system_call);
  return 0;
}
"""


class Run(NamedTuple):
    branches: int
    addresses: int
    steps: int
    value: int


def _emulator(target):
    return f"qemu-{TARGETS[target].architecture.replace('-', '_')}"


@cache
def _plugin(emulator):
    """The shared library's content."""
    release = subprocess.check_output([emulator, "--version"], text=True).split()[2]
    version = 1 if int(release.partition(".")[0]) < 9 else 2
    command = ["gcc", "-w", "-O2", "-shared", "-fPIC", f"-DVERSION={version}", "-xc", "-"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(command, input=_PLUGIN.encode(), cwd=folder, check=True)
        return Path(folder, "a.out").read_bytes()


def missing_tool(target):
    """What keeps the target's code from being run here, if anything does."""
    for tool in ("gcc", emulator := _emulator(target)):
        if not shutil.which(tool):
            return tool
    usage = subprocess.run([emulator, "-h"], capture_output=True, text=True).stdout
    return None if "-plugin" in usage else f"{emulator} with plugins"


def real_runs(executable, target):
    """For each program in the executable: the run of each secret."""
    emulator, plugin = _emulator(target), executable.with_name("traces.so")
    plugin.write_bytes(_plugin(emulator))
    processor = [] if "riscv" in emulator else ["-cpu", "max"]
    command = [emulator, *processor, "-plugin", plugin, executable]
    output = subprocess.check_output(command, timeout=120)
    runs = [Run(*record) for record in struct.iter_unpack("<4Q", output)]
    return [runs[start : start + SECRETS] for start in range(0, len(runs), SECRETS)]
