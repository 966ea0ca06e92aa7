"""Real traces: clang's IR gets a call before each instruction, and is compiled and run.

Only the IR's text comes from projcount. Neither its reader nor its executor plays a part.
"""

import re
import subprocess
from functools import cache
from itertools import count
from pathlib import Path

import ziglang

from projcount.programs.c.compiler.library import library_module
from projcount.programs.c.compiler.program import Program

CLANG = [Path(ziglang.__file__).with_name("zig"), "clang", "--target=x86_64-unknown-linux-gnu"]
CHANNELS = ("branches", "cache-lines", "addresses", "divisions", "steps")
HOOKS = """
declare void @on_step()
declare void @on_block(i64)
declare void @on_access(ptr, i64)
declare void @on_allocation(i64)
declare void @on_operand(ptr, i64)
"""
# Each channel's trace is kept as a hash. Each input runs in a fork, so addresses repeat.
DRIVER = """
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
typedef unsigned long word;
enum { BRANCHES, LINES, ADDRESSES, DIVISIONS, STEPS, RESULT, COLUMNS };
static word early[COLUMNS], *seen = early;
static void show(int channel, word value) {
  word mixed = (seen[channel] ^ value) * 0x9e3779b97f4a7c15 + 1;
  seen[channel] = mixed ^ mixed >> 31;
}
void on_step(void) { seen[STEPS]++; }
void on_block(word number) { for (int c = BRANCHES; c < STEPS; c++) show(c, number); }
void on_access(char *at, word size) {
  for (word i = 0; i < size; i++) {
    show(ADDRESSES, (word)(at + i));
    if (!i || (word)(at + i) % 64 == 0) show(LINES, (word)(at + i) / 64);
  }
  show(ADDRESSES, 0), show(LINES, 0);
}
void on_allocation(word size) { show(ADDRESSES, size), show(LINES, (size + 63) / 64); }
void on_operand(char *value, word size) { while (size--) show(DIVISIONS, *value++); }

static _Alignas(256) char heap[1 << 20];
static word blocks, sizes[4096];
void *__projcount_allocate(word size, int is_cleared) {
  on_allocation(sizes[++blocks] = size);
  return heap + 256 * blocks;
}
word __projcount_size(char *block) { return on_access(block, 1), sizes[(block - heap) / 256]; }
void __projcount_free(char *block) { on_access(block, 1); }
void __projcount_refuse(void) { _exit(1); }

word g(unsigned char secret, unsigned char request);
static void on_abort(int signal) { _exit(255); }
int main(void) {
  seen = mmap(0, sizeof early, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  signal(SIGABRT, on_abort);
  for (int request = 0, status; request < REQUESTS; request++)
    for (int secret = 0; secret < SECRETS; secret++) {
      for (int c = 0; c < COLUMNS; c++) seen[c] = 0;
      if (!fork()) seen[RESULT] = g(secret, request), _exit(254);
      wait(&status);
      for (int c = 0; c < COLUMNS; c++) dprintf(1, "%lu ", seen[c]);
      dprintf(1, "%d\\n", status);
    }
}
"""
SECRETS, REQUESTS = 32, 4
_TYPE = r"(<[^>]*>|\{[^}]*\}|[\w.%]+)"
_VALUE = r"(getelementptr [^(]*\((?:[^()]|\([^()]*\))*\)|splat \([^)]*\)|<[^>]*>|[^ ,()]+)"
_POINTER = r"ptr (?:\w+(?:\(\w+\))? (?:\d+ )?)*?" + _VALUE.replace("[^ ,()]+", "[%@][^ ,()]+|null")


def _size(type_):
    return f"ptrtoint (ptr getelementptr ({type_}, ptr null, i64 1) to i64)"


def _hooks(line, number):
    if found := re.search(
        r"(?:= load (?:atomic |volatile )*|  store (?:atomic |volatile )*)" + _TYPE, line
    ):
        address = re.findall(", " + _POINTER + r"(?:,| \w+,)", line)[-1]
        yield f"call void @on_access(ptr {address}, i64 {_size(found[1])})"
    elif found := re.search(rf"= (?:atomicrmw \w+|cmpxchg) {_POINTER}, {_TYPE}", line):
        yield f"call void @on_access(ptr {found[1]}, i64 {_size(found[2])})"
    elif found := re.search(r"@llvm\.mem(cpy|move|set)\S*\((.*), (i64 [^,]+), i1", line):
        for address in re.findall(_POINTER + "(?:,|$)", found[2]):
            yield f"call void @on_access(ptr {address}, {found[3]})"
    elif found := re.search(rf"= [su](?:div|rem) (?:exact )?{_TYPE} {_VALUE}, {_VALUE}", line):
        for operand in found.groups()[1:]:
            yield f"store {found[1]} {operand}, ptr @operand"
            yield f"call void @on_operand(ptr @operand, i64 {_size(found[1])})"
    elif found := re.search(rf"= alloca {_TYPE}, i64 (%[^ ,]+)", line):
        yield f"%size.{number} = mul i64 {found[2]}, {_size(found[1])}"
        yield f"call void @on_allocation(i64 %size.{number})"


def _instrumented(text, first_block):
    text = re.sub(r"\n(?:    (?=i\d)|  (?=\]))", " ", text)  # a switch on one line
    text = re.sub(r"(?m)^(@(?!llvm\.).*|.* = alloca .*), align \d+", r"\1, align 64", text)
    lines, blocks, waiting = [], count(first_block), []
    for line in text.split("\n"):
        if line.startswith("define") or re.match(r"[\w.$-]+:", line):
            waiting = [f"call void @on_block(i64 {next(blocks)})"]
        elif line.startswith("    #dbg_"):
            continue
        elif line.startswith("  "):
            waiting.append("call void @on_step()")
            if " = phi " not in line:
                lines += [*waiting, *_hooks(line, len(lines))]
                waiting = []
        lines.append(line)
    # An attribute that denies side effects would let the back end drop or move a call.
    text = re.sub(r"memory\([^)]*\)|\bspeculatable\b|\bwillreturn\b", "", "\n".join(lines))
    return f"{text}\n@operand = internal global [64 x i8] zeroinitializer, align 64{HOOKS}"


@cache
def _library():
    modules = [library_module(name) for name in ("memcmp", "malloc", "tolower")]
    own = (s for module in modules for s in module.symbols.values() if s.linkage == "strong")
    return [module.text for module in modules], {symbol.name for symbol in own}


def native_traces(folder, sources, request):
    """By the public input and the secret: a dict with each channel's trace, and the result."""
    *_, build = Program(sources, request).builds([], [])
    library, names = _library()
    files = []
    for number, text in enumerate([*(module.text for module in build.linker.modules), *library]):
        # The driver and the back end keep the machine's own library.
        text = re.sub(
            r"@(\w+)\b(?!\.)", lambda m: "@own_" * (m[1] in names) + m[0][m[1] in names :], text
        )
        files.append(folder / f"{number}.ll")
        files[-1].write_text(_instrumented(text, 100_000 * number))
    subprocess.run([*CLANG, "-w", "-O0", "-c", *files], cwd=folder, check=True)
    (folder / "driver.c").write_text(DRIVER)
    objects = [file.with_suffix(".o") for file in files]
    sizes = [f"-DSECRETS={SECRETS}", f"-DREQUESTS={REQUESTS}"]
    subprocess.run(
        ["gcc", "-w", "-no-pie", *sizes, "driver.c", *objects, "-lm", "-o", "run"],
        cwd=folder,
        check=True,
    )
    rows = iter(subprocess.check_output([folder / "run"], text=True).splitlines())
    return [[_named(next(rows).split()) for _ in range(SECRETS)] for _ in range(REQUESTS)]


def _named(row):
    return dict(zip(CHANNELS, row, strict=False)) | {"return": tuple(row[-2:])}
