"""Random C functions `f(uint8_t a, int8_t b)` without undefined behaviour (given -fwrapv)."""

from random import Random

TYPES = ["_Bool", "char", "signed char", "uint8_t", "short", "uint16_t", "int", "unsigned"]
TYPES += ["long", "unsigned long long", "enum colour"]
CONSTANTS = ["0", "1", "2", "3", "7", "-1", "100", "255u", "0x8000", "-2147483647", "0xffffffffu"]
CONSTANTS += ["1ull << 40", "'z'", "GREEN", "sizeof(struct pair)", "-5l"]
PRELUDE = """\
#include <stddef.h>
#include <stdint.h>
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
"""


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

    def block(self, depth, jumps):
        return "{ " + " ".join(self.statement(depth, jumps) for _ in range(2)) + " }"

    def statement(self, depth, jumps):
        x, place = self.expression(), self.place()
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
