"""Links generated programs with a driver into a static executable that needs no C library."""

import subprocess
from functools import cache
from typing import NamedTuple

from projcount.programs.c.compiler.clang import ZIG
from projcount.programs.targets import TARGETS
from support.machine_programs import SECRETS, TYPES, source_of

# An empty write starts a run, and the write of its result ends it.
_DRIVER = r"""
typedef unsigned long word;
#if defined __x86_64__ || defined __i386__
static void call(word number, word a, word b, word c) {
#ifdef __x86_64__
  __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c) : "rcx", "r11", "memory");
#else
  __asm__ volatile("int $0x80" : "+a"(number) : "b"(a), "c"(b), "d"(c) : "memory");
#endif
}
#else
#if defined __aarch64__
#define NUMBER "x8"
#define ARGUMENT "x"
#define ENTER "svc 0"
#elif defined __arm__
#define NUMBER "r3"
#define ARGUMENT "r"
#define ENTER "push {r7}; mov r7, r3; svc 0; pop {r7}"
#else
#define NUMBER "a7"
#define ARGUMENT "a"
#define ENTER "ecall"
#endif
static void call(word number, word a, word b, word c) {
  register word n __asm__(NUMBER) = number, r0 __asm__(ARGUMENT "0") = a,
    r1 __asm__(ARGUMENT "1") = b, r2 __asm__(ARGUMENT "2") = c;
  __asm__ volatile(ENTER : "+r"(r0) : "r"(n), "r"(r1), "r"(r2) : "memory");
}
#endif
#if defined __x86_64__
enum { WRITE = 1, EXIT = 60 };
#elif defined __i386__ || defined __arm__
enum { WRITE = 4, EXIT = 1 };
#else
enum { WRITE = 64, EXIT = 93 };
#endif

static void set_thread_pointer(word *at) {
  *at = (word)at;
#if defined __x86_64__
  call(158, 0x1002, (word)at, 0);
#elif defined __i386__
  word descriptor[4] = {-1, (word)at, 0xfffff, 0x51};
  call(243, (word)descriptor, 0, 0);
  __asm__ volatile("mov %0, %%gs" : : "r"(descriptor[0] * 8 + 3));
#elif defined __aarch64__
  __asm__ volatile("msr tpidr_el0, %0" : : "r"(at));
#elif defined __arm__
  call(0xf0005, (word)at, 0, 0);
#else
  __asm__ volatile("mv tp, %0" : : "r"(at));
#endif
}

word __stack_chk_guard = 0x2f8a1c00;
void __stack_chk_fail(void) { __builtin_trap(); }
void __stack_chk_fail_local(void) { __builtin_trap(); }

typedef u64 (*program)(u8);
extern const program programs[];
void restore_globals(void);
__attribute__((noinline)) static void run(program function, u8 secret) {
  u64 result = 0;
  call(WRITE, 1, (word)&result, 0);
  result = function(secret);
  call(WRITE, 1, (word)&result, sizeof result);
}
#if defined __x86_64__ || defined __i386__
__attribute__((force_align_arg_pointer))
#endif
void _start(void) {
  static _Alignas(64) word thread[128];
  set_thread_pointer(thread + 64);
  for (const program *at = programs; *at; at++)
    for (int secret = 0; secret < SECRETS; secret++) restore_globals(), run(*at, secret);
  call(EXIT, 0, 0, 0);
}
"""
# What compilers call. They are in the executable, so that both sides run the same instructions.
_HELPERS = r"""
void *memcpy(void *to, const void *from, size_t n) {
  for (size_t i = 0; i < n; i++) ((char *)to)[i] = ((const char *)from)[i];
  return to;
}
void *memset(void *to, int byte, size_t n) {
  for (size_t i = 0; i < n; i++) ((char *)to)[i] = byte;
  return to;
}
int __clzsi2(u32 x) {
  int zeros = 0;
  for (int step = 16; step; step >>= 1) if (!(x >> (32 - step))) zeros += step, x <<= step;
  return zeros;
}
#if __SIZEOF_POINTER__ == 4
#define DIVISION(unsigned_name, signed_name, U, I) \
  static U unsigned_name(U x, U y, U *rest) { \
    U r = 0; \
    for (unsigned i = 0; i < 8 * sizeof x; i++) { \
      int carries = (I)r < 0; \
      r = r << 1 | ((I)x < 0), x <<= 1; \
      if (carries || r >= y) r -= y, x |= 1; \
    } \
    return *rest = r, x; \
  } \
  static U signed_name(I x, I y, U *rest) { \
    U quotient = unsigned_name(x < 0 ? -(U)x : x, y < 0 ? -(U)y : y, rest); \
    if (x < 0) *rest = -*rest; \
    return (x ^ y) < 0 ? -quotient : quotient; \
  }
DIVISION(udiv64, sdiv64, u64, i64)
#define HALVES(high, low) ((u64)(u32)(high) << 32 | (u32)(low))
static u64 left(u32 high, u32 low, int n) {
  return n > 31 ? HALVES(low << (n - 32), 0) : HALVES(high << n | low >> 1 >> (31 - n), low << n);
}
static u64 right(u32 above, u32 high, u32 low, int n) {
  if (n > 31) low = high, high = above, n -= 32;
  return HALVES(above << 1 << (31 - n) | high >> n, high << 1 << (31 - n) | low >> n);
}
u64 __ashldi3(u64 x, int n) { return left(x >> 32, x, n); }
u64 __lshrdi3(u64 x, int n) { return right(0, x >> 32, x, n); }
u64 __ashrdi3(i64 x, int n) { return right(x >> 63, x >> 32, x, n); }
#ifdef __arm__
#define EABI __attribute__((pcs("aapcs")))
typedef u64 in_four_registers __attribute__((vector_size(16)));
DIVISION(udiv32, sdiv32, u32, i32)
u64 __aeabi_uidivmod(u32 x, u32 y) { u32 r, q = udiv32(x, y, &r); return HALVES(r, q); }
u64 __aeabi_idivmod(i32 x, i32 y) { u32 r, q = sdiv32(x, y, &r); return HALVES(r, q); }
u32 __aeabi_uidiv(u32 x, u32 y) { return __aeabi_uidivmod(x, y); }
u32 __aeabi_idiv(i32 x, i32 y) { return __aeabi_idivmod(x, y); }
EABI in_four_registers __aeabi_uldivmod(u64 x, u64 y) {
  u64 r, q = udiv64(x, y, &r);
  return (in_four_registers){q, r};
}
EABI in_four_registers __aeabi_ldivmod(i64 x, i64 y) {
  u64 r, q = sdiv64(x, y, &r);
  return (in_four_registers){q, r};
}
u64 __aeabi_llsl(u64 x, int n) { return __ashldi3(x, n); }
u64 __aeabi_llsr(u64 x, int n) { return __lshrdi3(x, n); }
u64 __aeabi_lasr(i64 x, int n) { return __ashrdi3(x, n); }
u64 __aeabi_lmul(u64 x, u64 y) {
  u32 a = (u32)x >> 16, b = x & 0xffff, c = (u32)y >> 16, d = y & 0xffff;
  u32 high = a * c + (u32)(x >> 32) * (u32)y + (u32)x * (u32)(y >> 32);
  return HALVES(high, b * d) + ((u64)(a * d) << 16) + ((u64)(b * c) << 16);
}
#define OF_ALIGNMENT(n) \
  void __aeabi_memcpy##n(void *to, const void *from, size_t size) { memcpy(to, from, size); } \
  void __aeabi_memset##n(void *to, size_t size, int byte) { memset(to, byte, size); } \
  void __aeabi_memclr##n(void *to, size_t size) { memset(to, 0, size); }
OF_ALIGNMENT() OF_ALIGNMENT(4) OF_ALIGNMENT(8)
#else
u64 __udivdi3(u64 x, u64 y) { u64 r; return udiv64(x, y, &r); }
u64 __divdi3(i64 x, i64 y) { u64 r; return sdiv64(x, y, &r); }
u64 __umoddi3(u64 x, u64 y) { u64 r; return udiv64(x, y, &r), r; }
u64 __moddi3(i64 x, i64 y) { u64 r; return sdiv64(x, y, &r), r; }
#endif
#endif
"""
_COMMON_FLAGS = ("-w", "-fno-unwind-tables", "-fno-asynchronous-unwind-tables")


class Build(NamedTuple):
    """Several programs in one executable."""

    target: str
    level: str
    seeds: range
    flags: tuple[str, ...] = ()


def _compiled(target, source, *flags):
    triple, own = TARGETS[target].triple, TARGETS[target].flags
    command = [ZIG, "clang", f"--target={triple}", *own, *_COMMON_FLAGS, "-ffreestanding", *flags]
    command += ["-xc", "-c", "-o", "-", "-"]
    return subprocess.check_output(command, input=source.encode())


@cache
def _runtime(target):
    flags = ("-Os", "-fno-pic", "-fno-stack-protector", f"-DSECRETS={SECRETS}")
    return _compiled(target, TYPES + _DRIVER + _HELPERS, *flags)


def executable_of(build, folder):
    """It writes the result of each program for each secret."""
    flags = ("-g", f"-O{build.level}", "-fbuiltin", "-ftls-model=initial-exec", *build.flags)
    (folder / "programs.o").write_bytes(_compiled(build.target, source_of(build.seeds), *flags))
    (folder / "runtime.o").write_bytes(_runtime(build.target))
    command = [
        ZIG,
        "ld.lld",
        "--static",
        "--threads=1",
        "programs.o",
        "runtime.o",
        "-o",
        "programs",
    ]
    subprocess.run(command, cwd=folder, check=True)
    return folder / "programs"
