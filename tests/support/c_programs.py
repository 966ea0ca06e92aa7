"""Random C functions `f(uint8_t a, int8_t b)` without undefined behaviour (given -fwrapv)."""

from random import Random

TYPES = ["_Bool", "char", "signed char", "uint8_t", "short", "uint16_t", "int", "unsigned"]
TYPES += ["long", "unsigned long long", "enum colour"]
CONSTANTS = ["0", "1", "2", "3", "7", "-1", "100", "255u", "0x8000", "-2147483647", "0xffffffffu"]
CONSTANTS += ["1ull << 40", "'z'", "GREEN", "sizeof(struct pair)", "-5l"]
PRELUDE = """\
#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#define LARGER(x, y) ((x) > (y) ? (x) : (y))
#define UNTIL(c) for (; !(c);)
enum colour { RED = -2, GREEN = 5, BLUE };
struct pair { int8_t low; uint16_t high; unsigned flag : 3; int sign : 5; uint8_t tail[3]; };
union pun { uint32_t word; uint8_t bytes[4]; };
static const uint8_t table[8] = {3, 141, [4] = 59, 26, 53};
static const int16_t grid[2][3] = {1, -2, 3, {400, 5}};
long total;
static int steps(unsigned n) { return n ? 1 + steps(n >> 1) : 0; }
static void swap(int *x, int *y) { int t = *x; *x = *y; *y = t; total++; }
static struct pair flipped(struct pair p) { p.low = ~p.low; if (p.flag) return p; p.high++; return p; }
struct wide { long parts[3]; };
struct view { const int *at; long length; };
typedef uint16_t lanes __attribute__((vector_size(16)));
extern int shared;
int elsewhere(int), original(int), (*picked(int))(int);
int doubled(int x) { return 2 * x; }
int also_doubled(int) __attribute__((alias("doubled")));
static int negated(int x) { return -x; }
static int (*const functions[4])(int) = {doubled, negated, elsewhere, abs};
static uint8_t made[4];
__attribute__((constructor)) static void second(void) { made[1] = made[0] + SCALE; }
__attribute__((constructor(200))) static void first(void) { made[0] = 9, made[1] = 1; }
static _Atomic int counter = 3;
static struct wide widened(struct wide w, int x) { w.parts[x & 1] += x; return w; }
static struct view viewed(const int *at, int x) { return x & 1 ? (struct view){at, 2} : (struct view){at + 1, 3}; }
static int by_value(const void *x, const void *y) { return *(const uint8_t *)x - *(const uint8_t *)y; }
static long summed(const char *kinds, ...) {
  va_list list, copy; long sum = 0;
  va_start(list, kinds); va_copy(copy, list);
  for (; *kinds; kinds++)
    sum = 3 * sum + (*kinds == 'i' ? va_arg(copy, int) : *kinds == 'l' ? va_arg(copy, long) : *kinds == 'd' ? (long)va_arg(copy, double)
      : *kinds == 'p' ? va_arg(copy, struct pair).high : va_arg(copy, struct wide).parts[1]);
  va_end(copy); va_end(list);
  return sum;
}
"""
# A second file. `original` is to be replaced by `stand_in`.
OTHER = """\
int shared = 40;
static int negated(int x) { return ~x; }
int elsewhere(int x) { return negated(x) + shared; }
int original(int x) { return 0; }
int stand_in(int x) { return x >> 1; }
__attribute__((weak)) int doubled(int x) { return 0; }
int (*picked(int x))(int) { return x & 2 ? negated : doubled; }
"""
REALS = ["0.1", "2.5f", "-7.25", "1e3", "3.0L", "1.0f / 3", "made[0]", "-0.0", "1e-310", "16777217"]


class Generator:
    def __init__(self, seed):
        self.random = Random(seed)
        self.names = 0

    def pick(self, options):
        return self.random.choice(options)

    def place(self, depth=1):
        index = self.expression(depth - 1) if depth else "a"
        places = ["v0", "v1", "v2", "v0", "v1", "v2", "total", "*p", "s.low", "s.flag", "q->high"]
        places += ["q->sign", "u.word", f"cells[({index}) & 3]", f"u.bytes[({index}) & 3]"]
        return self.pick([*places, f"s.tail[(unsigned)({index}) % 3]"])

    def expression(self, depth=2):
        if depth <= 0:
            return self.pick(["a", "b", "a", "b", self.place(0), f"({self.pick(CONSTANTS)})"])
        x, y, z = (self.expression(depth - 1) for _ in range(3))
        if self.random.random() < 0.2:
            return self.library_expression(x, y, z)
        return self.pick(
            [
                f"({x} {self.pick(['+', '-', '&', '|', '^'])} {y})",
                f"({x} {self.pick(['+', '-', '&', '|', '^'])} {self.place(depth - 1)})",
                f"({x} {self.pick(['<', '<=', '>', '>=', '==', '!=', '&&', '||'])} {y})",
                f"((int8_t){x} * (uint8_t){y})",
                f"((short){x} {self.pick('/%')} ((int8_t){y} | 1))",
                f"((uint8_t){x} {self.pick('/%')} (uint8_t)({y} | 2))",
                f"({x} {self.pick('/%')} {self.pick(['4', '-8', '16u'])})",
                f"({x} {self.pick(['<<', '>>'])} ({y} & 31))",
                f"({self.pick('-~!+')}{x})",
                f"(({self.pick(TYPES)}){x})",
                f"({x} ? {y} : {z})",
                self.pick([f"LARGER({x}, {y})", f"({x}, {y})", f"steps({x} & 7)", "(p - cells)"]),
                self.pick(
                    [f"table[{x} & 7]", f"grid[{x} & 1][(uint8_t){y} % 3]", "flipped(s).high"]
                ),
                self.pick(["(memcmp(u.bytes, s.tail, 3) < 0)", "(p == cells + 2)", "(p > cells)"]),
            ]
        )

    def real(self, depth=2):
        if not depth:
            return f"({self.pick(['(volatile double){%s}', '(volatile float){%s}', '(volatile long double){%s}']) % self.pick(REALS)})"
        x, y = self.real(depth - 1), self.real(depth - 1)
        return self.pick(
            [
                f"({x} {self.pick('+-*')} {y})",
                f"({x} / (fabs({y}) + 1))",
                f"({x} {self.pick(['<', '>=', '==', '!='])} {y} ? {x} : -{y})",
                f"{self.pick(['floor', 'ceil', 'round', 'trunc', 'rint', '(float)'])}({x})",
                f"sqrt(fabs({x}))",
            ]
        )

    def library_expression(self, x, y, z):
        """Calls, built-ins and casts, all without side effects."""
        pick = self.pick
        text = f"(char[]){{{x} & 99, 'b', {y} & 33, 0}}"
        other = pick(['"ab"', '"b"', '"Ab!"', '""'])
        overflow = (
            f"__builtin_{pick(['add', 'sub', 'mul'])}_overflow((int8_t){x}, (uint8_t){y}, &r)"
        )
        return pick(
            [
                f"functions[{x} & 3]((short){y})",
                pick(
                    [f"picked({x})({y})", f"also_doubled({x})", f"original({x})", f"made[{x} & 3]"]
                ),
                f'summed("ilpdwiiiii", (int){x}, (long){y}, s, 2.5, (struct wide){{{{1, {z}}}}}, 1, 2, 3, 4, (int)a)',
                pick(
                    [
                        f"widened((struct wide){{{{{x}}}}}, {y}).parts[0]",
                        f"viewed(cells, {x}).at[1]",
                    ]
                ),
                f"__builtin_{pick(['popcount', 'parity', 'ffs', 'bswap16', 'bswap32', 'bswap64', 'clrsb', 'popcountl'])}({x})",
                f"__builtin_{pick(['clz', 'ctz', 'clzl', 'ctzll'])}({x} | 0x400)",
                f"({{ {pick(['int8_t', 'uint8_t', 'short', 'unsigned'])} r; int over = {overflow}; r + 1000 * over; }})",
                f"({{ uint32_t r = {x}; int n = {y} & 31; r << n | r >> (-n & 31); }})",
                f'({{ long r = {x}; __asm__ volatile("" : "+r"(r) : : "memory"); r; }})',
                f"({{ lanes r = {{{x}, 2, {y}}}; r = (r {pick('+-^*')} 3) >> 1; r[{z} & 3]; }})",
                f"(*(int *)(((uintptr_t)cells + 4 * ({x} & 3)) & ~(uintptr_t)3))",
                f"(*(int *)((uintptr_t)cells ^ (-(uintptr_t)({x} & 1) & ((uintptr_t)cells ^ (uintptr_t)&shared))))",
                f"((uint8_t *)&u + ({x} & 3))[0]",
                f"({{ struct {{ uint8_t one[2], next[2]; }} r = {{{{1, a}}, {{{x}, 4}}}}; uint8_t got[4] = {{0}}; memcpy(got, r.one, {y} & 3); got[2]; }})",
                f"(!!{pick(['isalpha', 'isdigit', 'isspace', 'ispunct', 'isxdigit', '(isupper)', '(isalnum)', 'iscntrl'])}((uint8_t){x}))",
                f"{pick(['tolower', 'toupper'])}((uint8_t){x})",
                f"{pick(['abs', 'labs', 'htons', 'ntohl', '(htonl)'])}((short){x})",
                pick(
                    [
                        f"strlen({text})",
                        f"strnlen({text}, {z} & 3)",
                        f"strspn({text}, {other})",
                        f"strcspn({text}, {other})",
                    ]
                ),
                f"({pick(['strcmp', 'strcasecmp'])}({text}, {other}) {pick(['<', '==', '>'])} 0)",
                f"({{ char *in = {text}, *r = {pick(['strchr(in, 98)', 'strrchr(in, 32)', 'memchr(in, 1, 4)', f'strstr(in, {other})', f'strpbrk(in, {other})'])}; r ? r - in : -1; }})",
                f"strtol((char[]){{\"-1 0\"[{x} & 3], '0' + ({y} & 15), '7', 0}}, NULL, {pick(['0', '10', '16'])})",
                pick(
                    [
                        f"({{ uint8_t r = {x}, t = {y}; (uint8_t)(r + t) < r ? 255 : (uint8_t)(r + t); }})",
                        f"({{ unsigned r = {x}, t = {y}; r > t ? r - t : 0; }})",
                        f"({{ int r = (int8_t){x} {pick('+-')} (int8_t){y}; r > 127 ? 127 : r < -128 ? -128 : r; }})",
                        f"({{ {pick(['int', 'unsigned'])} r = {x}, t = {y}; (r > t) - (r < t); }})",
                        f"({{ uint8_t r = {x}, t = 0; for (int k = 0; k < 8; k++) t |= (r >> k & 1) << 7 - k; t; }})",
                    ]
                ),
                f"(long)fmod({self.real()} * 1000, 1e9)",
                f"({{ double r = {self.real()} + 0.0; long bits; memcpy(&bits, &r, 8); bits; }})",
            ]
        )

    def library_statement(self, x):
        pick, y = self.pick, self.expression(1)
        self.names += 1
        i = f"i{self.names}"
        atomic = pick(["add", "sub", "and", "or", "xor"])
        style = pick(["%d", "%3u", "%-4x|", "%03d", "%#o", "%+d", "%c", "%.2X", "%hhd"])
        return pick(
            [
                f"{{ int n = ({x} & 3) + 1, row[n]; for (int k = 0; k < n; k++) row[k] = k * a; v1 += row[n - 1] + sizeof row; }}",
                f"{{ int n = ({x} & 3) + 1; short *h = calloc(n, 2); h[n - 1] = {y}; h = realloc(h, 2 * n + 2); h[n] = 5; v0 += h[0] + h[1]; free(h); }}",
                f"{{ int *h = {x} ? malloc(8) : NULL; if (h) h[1] = {y}; v2 ^= h ? h[1] : 7; free(h); }}",
                f"{{ unsigned {i} = {x} & 3; {i}: v1 += 3; if ({i}--) goto {i}; }}",
                f"{{ int k = 0; if ({x}) goto {i}; for (; k < 3; k++) {{ v0 += 2; {i}: v2 ^= k + v0; }} }}",
                f"{{ static void *to[] = {{&&{i}, &&{i}b}}; goto *to[{x} & 1]; {i}: v1--; {i}b: v0++; }}",
                f"{{ int r = {x}; v0 = atomic_fetch_{atomic}(&counter, r); v1 ^= atomic_exchange(&counter, counter + 1); }}",
                f"{{ int r = {x} & 3; v2 += atomic_compare_exchange_strong(&counter, &r, a); atomic_thread_fence(memory_order_seq_cst); v0 -= r; }}",
                f"{{ {pick(['uint8_t', 'short', 'int'])} row[32]; int r = {x}, n = 0; for (int k = 0; k < 32; k++) row[k] = k {pick('*^+')} (int8_t)r;"
                f" for (int k = 0; k < 32; k++) {pick(['n += row[k]', 'n ^= row[k] >> 1', 'n = LARGER(n, row[k])', 'n += row[k] > 9', 'n |= row[31 - k] == b'])}; v1 = n; }}",
                f"{{ char text[12] = {{0}}; {pick(['strcpy(text, %s)', 'strncpy(text, %s, 2)', 'strcat(strcpy(text, table), %s)']).replace('table', chr(34) + 'x' + chr(34)) % f'(char[]){{{x} & 3, 98, 0}}'}; v0 += text[1] + 3 * text[2]; }}",
                f'{{ char text[8] = {{0}}; v2 += snprintf(text, {pick("38")}, "a{style}", (int)({x} & 63) - {pick("09")}); v0 += text[1] + 3 * text[2] + text[4]; }}',
                f"{{ errno = {x}; explicit_bzero(s.tail, {y} & 1); v1 += errno; }}",
                "qsort(u.bytes, 3, 1, by_value);",
                f'fprintf(stderr, "%ld", (long){x});',
                f"if (({x} & 7) == 5) {pick(['abort()', 'exit(3)', 'exit(a & 6)'])};",
            ]
        )

    def block(self, depth, jumps):
        return "{ " + " ".join(self.statement(depth, jumps) for _ in range(2)) + " }"

    def statement(self, depth, jumps):
        x, place = self.expression(), self.place()
        if self.random.random() < 0.2:
            return self.library_statement(x)
        if depth <= 0 or self.random.random() < 0.45:
            return self.pick(
                [
                    f"{place} = {x};",
                    f"{place} {self.pick(['+', '-', '&', '|', '^'])}= {x};",
                    f"{place} {self.pick(['<<=', '>>=', '/=', '%=', '*='])} {self.pick('124')};",
                    self.pick([f"({place})++;", f"--{place};", "v0 = v1++ + ++v2;"]),
                    self.pick([f"p = &cells[{x} & 3];", f"q = {x} ? &s : &t;", "swap(p, cells);"]),
                    self.pick(["t = flipped(s);", "s = *q;", f"(void)({x} && (v1 += 3));"]),
                    f"memset(s.tail, {x}, {self.expression(0)} & 3);",
                    f"memcpy(&u, cells + ({x} & 3), {self.pick(['4', 'a & 3'])});",
                    f"if ({x}) {self.pick(jumps)};",
                ]
            )
        self.names += 1
        i, inner = f"i{self.names}", [*jumps, "break", "continue"]
        kind = self.random.randrange(7)
        if kind == 0:
            return f"if ({x}) {self.block(depth - 1, jumps)} else {self.block(depth - 1, jumps)}"
        if kind == 1:
            return f"for (int {i} = 0; {i} < 2; {i}++) {self.block(depth - 1, inner)}"
        if kind == 2:
            return f"{{ unsigned {i} = {x} & 3; while ({i}--) {self.block(depth - 1, inner)} }}"
        if kind == 3:
            return f"{{ int {i} = {x} & 1; do {self.block(depth - 1, inner)} while ({i}++ < 1); }}"
        if kind == 4:
            return f"{{ int {i} = {x} & 1; UNTIL({i}++ == 2) {self.block(depth - 1, inner)} }}"
        if kind == 5:
            body = self.block(depth - 1, [*jumps, f"goto {i}"])
            return f"{body} if (b) {{ v2--; {i}: v0 ^= 5; }}"
        labels = self.random.sample(["case 0:", "case 1:", "case 3:", "default:"], 3)
        arms = (
            f"{label} {self.statement(depth - 1, [*jumps, 'break'])} {self.pick(['break;', ''])}"
            for label in labels
        )
        return f"switch ({x} & 3) {{ {' '.join(arms)} }}"

    def program(self):
        body = [self.statement(2, ["goto end", f"return {self.expression(1)}"]) for _ in range(4)]
        starts = ("a", "b", "a - b")
        return "\n".join(
            [
                PRELUDE
                + f"{self.pick(['uint8_t', 'short', 'unsigned', 'long'])} f(uint8_t a, int8_t b) {{",
                *(f"{self.pick(TYPES)} v{i} = {start};" for i, start in enumerate(starts)),
                "int cells[4] = {a, 2, b}, *p = cells + 1; union pun u = {a * 0x10203u};",
                "struct pair s = {b, .flag = a, -3, {1, a}}, t = {0}, *q = &t;",
                *body,
                "end: return v0 + 3 * v1 + (v2 ^ *p) + cells[0] + cells[3] + u.word + total",
                "  + s.low + s.flag + s.tail[1] + s.tail[2] + q->high + q->sign;\n}\n",
            ]
        )
