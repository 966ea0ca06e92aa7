"""Runs loaded images under qemu-user, which checks the runtime, the relocations and the TLS."""

import random
import shutil
import struct
import subprocess

import pytest

from projcount.programs.c.compiler.clang import ZIG
from projcount.programs.machine.elf.reader import ARCHITECTURES
from projcount.programs.machine.toolchain.build import build
from projcount.programs.question import LeakQuestion
from projcount.programs.targets import TARGETS

# What the executor does otherwise. `run` returns the line of the first check that fails.
START = r"""
#include <stddef.h>
#define CHECK(condition) if (!(condition)) return __LINE__
void *memmove(void *to, const void *from, size_t n) {
  for (size_t i = 0; i < n; i++) ((volatile char *)to)[i] = ((char *)from)[i];
  return to;
}
void *memcpy(void *to, const void *from, size_t n) { return memmove(to, from, n); }
void *memset(void *to, int c, size_t n) { while (n--) ((volatile char *)to)[n] = c; return to; }
#if defined __x86_64__
#define CALL "syscall", "rax", "rdi", "rsi"
#define EXIT 60
#elif defined __i386__
#define CALL "int $0x80", "eax", "ebx", "ecx"
#define EXIT 1
#elif defined __aarch64__
#define CALL "svc 0", "x8", "x0", "x1"
#define EXIT 93
#elif defined __arm__
#define CALL "push {r7}; mov r7, r2; svc 0; pop {r7}", "r2", "r0", "r1"
#define EXIT 1
#else
#define CALL "ecall", "a7", "a0", "a1"
#define EXIT 93
#endif
#define BODY(text, number, first, second) \
  register long n __asm__(number) = call, a __asm__(first) = x, b __asm__(second) = y; \
  __asm__ volatile(text : "+r"(n), "+r"(a) : "r"(b) : "memory")
#define EXPAND(...) BODY(__VA_ARGS__)
__attribute__((noinline)) static void system_call(long call, long x, long y) { EXPAND(CALL); }
extern char __projcount_thread_pointer[];
typedef void (*function)(void);
struct { function constructors[8]; struct { void **word, *(*resolver)(void); } ifuncs[8]; } todo;
int run(void);
#if defined __x86_64__ || defined __i386__
__attribute__((force_align_arg_pointer))
#endif
void start(void) {
  long pointer = (long)__projcount_thread_pointer;
#if defined __x86_64__
  system_call(158, 0x1002, pointer);
#elif defined __i386__
  unsigned segment[] = {-1, pointer, 0xfffff, 0x51};
  system_call(243, (long)segment, 0);
  __asm__ volatile("mov %0, %%gs" : : "r"(segment[0] * 8 + 3));
#elif defined __aarch64__
  __asm__ volatile("msr tpidr_el0, %0" : : "r"(pointer));
#elif defined __arm__
  system_call(0xf0005, pointer, 0);
#else
  __asm__ volatile("mv tp, %0" : : "r"(pointer));
#endif
  for (int i = 0; todo.ifuncs[i].word; i++) *todo.ifuncs[i].word = todo.ifuncs[i].resolver();
  for (int i = 0; todo.constructors[i]; i++) todo.constructors[i]();
  system_call(EXIT, run(), 0);
}
#line 1
"""
LIBRARY = """
__SIZE_TYPE__ strlen(const char *);
int from_the_harness(void), order;
extern int absent(void) __attribute__((weak));
int shared = 5, *pointers[] = {&shared, &shared + 1};
static int own[3] = {1, 2, 3}; int *volatile inside[] = {own, own + 1, own + 2};
__thread int general = 7; static __thread int hidden[2] = {8, 9};
__thread int initial __attribute__((tls_model("initial-exec"), aligned(64))) = 10;
static int chosen(void) { return 11; }
static void *choose(void) { return chosen; }
int indirect(void) __attribute__((ifunc("choose")));
__attribute__((constructor)) static void first(void) { order = 10 * order + 1; }
int thread_sum(int i) { return general++ + hidden[i]++ + initial++ + (long)&initial % 64; }
int calls(const char *text) { return strlen(text) + from_the_harness() + indirect() + !!absent; }
"""
HARNESS = """extern int shared, *pointers[], *inside[], order, thread_sum(int), calls(const char *);
int indirect(void); int from_the_harness(void) { return 100; }
__thread volatile char ours[3] = {1, 2, 3};
__attribute__((constructor)) static void second(void) { order = 10 * order + 2; }
int run(void) {
  CHECK(order == 12 && shared == 5 && pointers[1] == &shared + 1 && *inside[2] == 3);
  CHECK(thread_sum(1) == 26 && thread_sum(1) == 29 && ours[2] == 3);
  CHECK(indirect() == 11 && calls("abc") == 114);
  return 0;
}"""
TEXT = """#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <limits.h>
#include <ctype.h>
int run(void) {
  char text[80]; volatile int count = 5;
  snprintf(text, 80, "%*d %lld %lx %ju %s", 3, 7, -(1LL << 40), 255L, 1ULL << 33, "end");
  CHECK(!strcmp(text, "  7 -1099511627776 ff 8589934592 end") && toupper(text[33]) == 'E');
  CHECK(strtoll("-1099511627776", 0, 10) == -(1LL << 40) && strtoul(" -1", 0, 10) == ULONG_MAX);
  CHECK(strtol("-5000000000", 0, 10) == (sizeof(long) < 8 ? LONG_MIN : -5000000000));
  CHECK(lldiv(1LL << 40, 7).rem == 2 && !getenv("HOME"));
#ifndef __ARM_ARCH_6M__
  CHECK(__atomic_fetch_add(&count, 2, 5) == 5 && __sync_val_compare_and_swap(&count, 7, 1) == 7);
  CHECK(__atomic_exchange_n(&count, 6, 5) == 1 && __atomic_and_fetch(&count, 3, 5) == 2);
#endif
  return 0;
}"""


def exit_status(folder, target, text, *others, flags=""):
    architecture = TARGETS[target].architecture
    qemu = shutil.which(f"qemu-{architecture.replace('-', '_')}")
    if not qemu:
        pytest.skip("needs qemu-user")
    (folder / "a.c").write_text(START + text)
    paths = (str(folder / "a.c"), *map(str, others))
    question = LeakQuestion(paths, "start", target=target, cflags=("-O1 -fno-builtin", flags))
    image = build(question, [], []).image
    (todo,) = image.symbols_named("todo")
    words = [*image.constructors, *[0] * 8][:8] + [n for pair in image.resolvers for n in pair]
    table = b"".join(word.to_bytes(image.target.word_bytes, "little") for word in words)
    (folder / "image").write_bytes(as_executable(image, todo.address, table))
    (folder / "image").chmod(0o700)
    return subprocess.run([qemu, folder / "image"], cwd=folder, timeout=20).returncode


def as_executable(image, address, patch):
    size, headers, body = image.target.word_bytes, b"", b""
    for segment in image.segments:
        data = bytearray(segment.data.ljust(segment.size + -segment.size % 4096, b"\0"))
        if 0 <= (offset := address - segment.address) < segment.size:
            data[offset : offset + len(patch)] = patch
        place = (4096 + len(body), segment.address, 0, len(data), len(data))
        if size == 8:
            headers += struct.pack("<II6Q", 1, 7, *place, 4096)
        else:
            headers += struct.pack("<8I", 1, *place, 7, 4096)
        body += data
    machine = next(m for (m, _), name in ARCHITECTURES.items() if name == image.target.architecture)
    entry, count = image.symbols_named("start")[0].address, len(image.segments)
    word, own_size = ("Q", 64) if size == 8 else ("I", 52)
    fields = (2, machine, 1, entry, own_size, 0, image.files[0].raw.flags, own_size)
    header = struct.pack("<4s3B9x", b"\x7fELF", size // 4, 1, 1)
    header += struct.pack(f"<HHI3{word}I3H6x", *fields, len(headers) // count, count)
    return (header + headers).ljust(4096, b"\0") + body


@pytest.mark.parametrize(
    "target, flag",
    [(target, "-g") for target in ("x86-64", "i386", "aarch64", "armv7", "riscv32", "riscv64")]
    + [("x86-64", "-mtls-dialect=gnu2"), ("riscv64", "-mtls-dialect=desc"), ("armv7", "-mthumb")],
)
def test_a_shared_library_and_a_harness_use_each_other(tmp_path, target, flag):
    (tmp_path / "library.c").write_text(LIBRARY)
    triple = TARGETS[target].triple.replace("-elf", "-linux-gnu")
    command = [ZIG, "clang", f"--target={triple}", *TARGETS[target].flags, flag, "-O1", "-fPIC"]
    subprocess.run([*command, "-c", "library.c"], cwd=tmp_path, check=True)
    packing = ["--pack-dyn-relocs=relr", "--hash-style=gnu"] * (flag != "-g")
    command = [ZIG, "ld.lld", "-shared", *packing, "library.o", "-o", "library.so"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert exit_status(tmp_path, target, HARNESS, tmp_path / "library.so") == 0


@pytest.mark.parametrize("target", TARGETS)
def test_the_c_library_is_right_for_each_size_of_long(tmp_path, target):
    flags = {"aarch64": "-moutline-atomics", "i386": "-march=i486"}.get(target, "")
    flags += "-msave-restore" * target.startswith("riscv")
    assert exit_status(tmp_path, target, TEXT, flags=flags) == 0


@pytest.mark.parametrize("target", TARGETS)
def test_the_helpers_compute_what_python_does(tmp_path, target):
    generator, bits = random.Random(1), 2 * TARGETS[target].word_bits
    whole, mode = ("__int128", "t") if bits == 128 else ("long long", "d")
    lines = [f"typedef unsigned {whole} W; W __mul{mode}i3(W, W); int __clzdi2(long long);"]
    lines[0] += "".join(f"W __{name}{mode}i3(W, int);" for name in ("ashl", "lshr", "ashr"))
    lines[0] += "int __ctzdi2(long long), __popcountdi2(long long); int run(void) {"

    def literal(value):
        return f"((W){value % 2**bits >> 64}ULL << 32 << 32 | {value % 2**64}ULL)"

    for _ in range(30):
        width, count = generator.choice([32, bits]), generator.randrange(bits)
        a, b = (generator.getrandbits(generator.randint(1, width - 1)) + 1 for _ in "ab")
        a, b = (generator.choice([1, -1]) * min(n, 2 ** (width - 1) - 1) for n in (a, b))
        quotient, mask = abs(a) // abs(b) * (1 if a * b > 0 else -1), 2**width - 1
        low, kind = a % 2**64, "int" if width == 32 else whole
        expected = {
            **{"a / b": quotient, "a % b": a - quotient * b, f"__mul{mode}i3(a, b)": a * b},
            **{"c / d": (a & mask) // (b & mask), "c % d": (a & mask) % (b & mask)},
            f"__ashl{mode}i3(a, {count})": a << count,
            f"__ashr{mode}i3(a, {count})": a >> count,
            f"__lshr{mode}i3(a, {count})": a % 2**bits >> count,
            **{"__clzdi2(a)": 64 - low.bit_length(), "__popcountdi2(a)": low.bit_count()},
            "__ctzdi2(a)": (low & -low).bit_length() - 1,
        }
        checks = " && ".join(f"(W)({text}) == {literal(n)}" for text, n in expected.items())
        lines.append(
            f"{{ volatile {kind} a = {literal(a)}, b = {literal(b)};"
            f"volatile unsigned {kind} c = a, d = b; CHECK({checks}); }}"
        )
    assert exit_status(tmp_path, target, "\n".join([*lines, "return 0; }"])) == 0


@pytest.mark.parametrize(
    "name, entry",
    [("uqi", "byte"), ("sqi", "byte"), ("uhi", "short"), ("shi", "short"), ("si", "")],
)
def test_the_jump_tables_of_gcc_for_thumb(tmp_path, name, entry):
    table = f"0: .{entry} (1f-0b)/2, (2f-0b)/2" if entry else ".align 2; 0: .word 1f-0b, 2f-0b"
    text = f"""__attribute__((naked)) int pick(int i) {{
        __asm__("push {{lr}}; bl __gnu_thumb1_case_{name}; {table};"
                "1: adds r0, #5; pop {{pc}}; 2: adds r0, #8; pop {{pc}}"); }}
        int run(void) {{ CHECK(pick(0) == 5 && pick(1) == 9); return 0; }}"""
    assert exit_status(tmp_path, "cortex-m0", text) == 0
