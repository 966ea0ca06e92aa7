"""Random C functions `uint64_t f(uint8_t secret)` that make compilers emit all kinds of code.

They have no undefined behaviour on any target, and need no C library but memcpy and memset.
"""

import re
from random import Random

SECRETS = 64
TYPES = """\
typedef unsigned char u8; typedef unsigned short u16; typedef unsigned u32;
typedef signed char i8; typedef short i16; typedef int i32;
typedef unsigned long long u64; typedef long long i64; typedef __SIZE_TYPE__ size_t;
"""
_PRELUDE = """\
#define CALLED static __attribute__((noinline, unused))
#define EACH(i, n) for (unsigned i = 0; i < (n); i++)
#define KEEP(p) __asm__ volatile("" : : "r"(p) : "memory")
#define copy __builtin_memcpy
#define fill __builtin_memset
#ifdef __linux__
#define PER_THREAD _Thread_local
#else
#define PER_THREAD
#endif
struct pair { i8 low; u16 high; unsigned flag : 3; signed sign : 5; };
struct large { u32 parts[5]; u8 tag; };
struct __attribute__((packed)) skewed { u8 first; u32 word; u16 half; };
static const u8 table[16] = {3, 141, 59, 26, 53, 58, 97, 93, 238, 46, 2, 64, 33, 83, 27, 9};
static const i16 grid[4][3] = {{1, -2, 3}, {400, 5, -600}, {7, 7, 7}, {-32768, 0, 11}};
static const char *const names[4] = {"", "one", "three", "eleven"};
u64 spread = 0x9e3779b97f4a7c15, total;
u32 words[4] = {5, 0x80000000, 77, 0xffffffff};
u8 bytes[16];
PER_THREAD u32 local[4] = {1, 2, 3, 4};
void restore_globals(void) {
  total = 0, words[0] = 5, words[1] = 0x80000000, words[2] = 77, words[3] = 0xffffffff;
  fill(bytes, 0, sizeof bytes);
  EACH(i, 4) local[i] = i + 1;
}
CALLED u32 doubled(u32 x) { return 2 * x; }
CALLED u32 inverted(u32 x) { return ~x; }
CALLED u32 mixed(u32 x) { return x ^ x >> 7; }
CALLED u32 passed_on(u32 x) { return mixed(x + 1); }
u32 (*functions[4])(u32) = {doubled, inverted, mixed, passed_on};
CALLED u32 either(u32 x, u32 y) { return x & 1 ? doubled(y) : inverted(y); }
CALLED u32 dispatched(u32 x, u32 y) { return functions[x & 3](y); }
CALLED u32 applied(u32 (*function)(u32), u32 x) { return function(x); }
CALLED u32 folded(u32 n, u32 x) { return n ? mixed(folded(n - 1, x + n)) : x; }
CALLED u32 leaves(u32 n) { return n < 2 ? 1 : leaves(n - 1) + 3 * leaves(n - 2); }
CALLED u32 is_odd(u32 n);
CALLED u32 is_even(u32 n) { return n ? is_odd(n - 1) : 1; }
CALLED u32 is_odd(u32 n) { return n ? is_even(n - 1) : 0; }
CALLED struct pair flipped(struct pair p) { p.low = ~p.low, p.high += p.flag, p.flag++; return p; }
CALLED struct large turned(struct large l, u32 x) { l.parts[1] ^= x + l.parts[4]; return l; }
CALLED u64 many(u8 a, u64 b, i16 c, u32 d, i8 e, u64 f, u32 g, u32 h, i16 i, u64 j) {
  return (a + b ^ c) - d + (e ^ f) + g - h + (i ^ j);
}
CALLED u64 variadic(int pairs, ...) {
  __builtin_va_list list; u64 sum = 0;
  __builtin_va_start(list, pairs);
  while (pairs--) sum += __builtin_va_arg(list, u32), sum ^= __builtin_va_arg(list, u64);
  __builtin_va_end(list);
  return sum;
}
"""
# `spread` could be changed by another file, so the compiler knows nothing about the variables.
_FUNCTION = """\
u64 {name}(u8 secret) {{
  u64 q = (secret & {mask}) * spread + @constant;
  u32 v = q >> 29, w = (u32)q ^ @constant; u16 h = q >> 48; u8 a = q >> 56;
  i8 b = q >> 20; i32 s = (i32)(q >> 32); char c = q >> 9;
  {body}
  return q + v + ((u64)w << 24) + (h ^ a) + b + s + c + total;
}}
"""
# Each line is an alternative, and an indented line continues one. `@kind` stands for any of a kind.
# Expressions have no side effects. A `word` is a u32 and a `wide` a u64, so nothing overflows.
_WORDS = """
(@word @operator @word)
(@word @operator @word)
(@word * @small)
((u32)(@narrow)@word * (u32)(@narrow)@word)
(@word @shift @distance)
(@word @shift (@word & 31))
(u32)((i32)@word >> @distance)
(u32)((i32)@word >> (@word & 31))
(u32)(@narrow)@word
(~@word)
(-@word)
(u32)(@wide >> @distance >> @distance)
__builtin_rotateleft32(@word, @amount)
__builtin_bswap32(@word)
(u32)__builtin_bswap16(@word)
__builtin_bitreverse32(@word)
(u32)__builtin_@counting(@word | 0x400)
(@word & -(u32)@condition)
(@condition ? @word : @word)
(@word @division @small)
(u32)((i32)@word @division (i32)@small)
({ @type x = @word, y = @word; (u32)(x @order y ? x : y); })
({ i32 x = (i16)@word; (u32)(x < 0 ? -x : x); })
({ i32 x = (i16)@word; (u32)(x > 127 ? 127 : x < -128 ? -128 : x); })
({ @type x = @word, y = @word, z; u32 over = @checked(x, y, &z); over + (u32)z; })
@function(@word)
"""
_WIDES = """
(@wide @operator @wide)
(@wide * @wide)
((u64)@word * @word)
(u64)((i64)(i32)@word * (i32)@word)
(@wide @shift @distance @shift @distance)
(@wide @shift (@word & 63))
(u64)((i64)@wide >> (@word & 63))
(u64)(i64)(i32)@word
((u64)@word << 32 | @word)
(@condition ? @wide : @wide)
__builtin_rotateright64(@wide, @amount)
__builtin_bswap64(@wide)
"""
_CONDITIONS = """
((@type)@word @order (@type)@word)
((i64)@wide @order (i64)@wide)
(@wide @order @wide)
((@word & 3) == 1)
(!(@word & 1u << @distance))
"""
# These neither branch on a secret nor index with one, though a compiler may still make them.
_STRAIGHT = """
@variable = @word;
@variable ^= @word;
q += @wide;
q ^= @wide;
total += @wide, words[2] ^= @word; KEEP(words); v += words[2];
local[1] += @word; KEEP(local); w ^= local[1] + local[3];
EACH(i, 3) { v += @word; w = w << 3 ^ v; }
{ u32 mask = -(@word & 1), t = (v ^ w) & mask; v ^= t, w ^= t; }
{ u32 n = @word & 7, r = 0; EACH(i, 8) r |= table[i] & ((i ^ n) - 1) >> 8; v += r; }
{ @type row[16]; u32 x = @word, r = 0; EACH(i, 16) row[i] = x @operator i * @small; KEEP(row);
  EACH(i, 16) @reduction; w += r; }
{ @type row[16], other[16]; u32 x = @word; EACH(i, 16) row[i] = x + i, other[i] = table[i] ^ v;
  KEEP(row); KEEP(other); EACH(i, 16) row[i] = @lane; KEEP(row); q += row[0] ^ (u64)row[13] << 9; }
{ struct pair p = flipped((struct pair){b, @word, a, -3}); v += p.low + p.high + p.flag + p.sign; }
{ struct large l = turned((struct large){{v, w, 3, 4, @word}, a}, s); w ^= l.parts[1] + l.tag; }
{ struct skewed k = {a, @word, h}; KEEP(&k); v ^= k.word + k.half; }
{ u8 raw[24]; u32 x; fill(raw, @word, 24); copy(raw + 3, &q, 8); KEEP(raw); copy(&x, raw + 9, 4);
  w += x; }
q ^= many(a, @wide, h, @word, b, q, v, w, s, 7);
q += variadic(2, @word, (u64)@wide, v, q);
v ^= folded(2, @word) + applied(@function, w);
{ unsigned n = words[0] & 3; u32 row[n + 1]; EACH(i, n + 1) row[i] = v + i; KEEP(row);
  w += row[n]; }
"""
_LEAKING = """
if (@condition) { @statement }
if (@condition) { @statement } else { @statement }
if (@condition && @condition || @condition) { @statement }
if (@condition) return @wide;
if (@condition) v += 3; else if (@condition) w = mixed(w); else words[1] = v; v ^= words[1];
if (@condition) words[3] = w; KEEP(words); s ^= words[3];
for (u32 n = @word & 3; n; n--) { @straight }
{ u32 n = @word & 15; do v += n, n >>= 1; while (n); }
EACH(i, 4) { if (@condition) @leave; v = v * 5 + i; }
{ u32 x = @word; EACH(i, 6) if ((x >> i & 1) != (table[i] & 1)) return i; }
EACH(i, @bound) EACH(j, 2) w += table[i + j] ^ v;
switch (@word & 7) { case 0: v += w; break; case 1: w ^= 9; case 2: q -= v; break;
  case 3: @straight break; case 4: h = mixed(h); break; case 5: return v; case 6: a++; }
switch (@word % 11) { case 1: v = ~v; break; case 2: case 7: w = doubled(v); break;
  case 3: q <<= 3; break; case 4: b ^= a; break; case 5: s ^= 77; break; default: h += 5; }
switch (@word & 7) { case 0: v = 12; break; case 1: v = 7; break; case 2: v = 900; break;
  case 3: v = 41; break; case 5: v = 2; break; default: v = 0; }
{ __label__ x, y, z; static void *const to[] = {&&x, &&y, &&z, &&y}; goto *to[@word & 3];
  x: v++; y: w ^= v; z: h--; }
v += functions[@word & 3](w);
w ^= dispatched(@word, v);
v ^= either(@word, w);
w += applied(@condition ? mixed : doubled, v);
v += folded(@word & 3, w);
w += leaves(@word & 3) + is_even(@word & 3);
@variable ^= table[@word & @mask];
v += grid[@word & 3][(u8)@word % 3];
for (const char *at = names[@word & 3]; *at; at++) w += *at;
words[@word & 3] ^= @word; v += words[1] + words[@word & 1];
bytes[@word & @mask] = @word; w += bytes[1] + bytes[3];
local[@word & 3] += v; w ^= local[2];
{ @type row[8]; EACH(i, 8) row[i] = v + i; KEEP(row); w += row[@word & 7]; }
{ @type row[4] = {1, 2, a, b}; row[@word & 3] = @word; KEEP(row); q += row[0] ^ row[3]; }
{ u32 x = v, y = w, *p = @condition ? &x : @pointer; KEEP(p); *p += 5; v = x ^ y + words[2]; }
{ struct pair ps[2] = {{b, h, 1, 2}, {3, 4, a, -5}}; ps[@word & 1].flag = v;
  struct pair p = ps[@word & 1]; w += p.low + p.flag + p.sign; }
{ struct large ls[2] = {{{v, w}, 1}, {{3, h, 5}, a}}, l = ls[@word & 1]; KEEP(&l);
  v += l.parts[1]; }
{ u8 raw[8] = {0}; copy(raw, &q, @word & 7); KEEP(raw); v += raw[0] + raw[5]; }
fill(bytes + (@word & 3), a, @word & 3); w += bytes[2];
{ u32 x; copy(&x, table + (@word & 7), 4); v ^= x; }
{ unsigned n = @bound; @type row[n]; EACH(i, n) row[i] = w + i; KEEP(row); v += row[n - 1]; }
{ u8 *at = __builtin_alloca(8 * @bound); at[3] = a; KEEP(at); w += at[3]; }
v += @word @division (@word & 0xfff | 1);
w ^= (i32)@word @division ((i8)@word * 2 | 2);
q += @wide @division (@wide >> @distance | 1);
q ^= (i64)@wide @division ((i64)(i32)@word * 2 | 2);
"""


def _alternatives(text):
    return re.split(r"\n(?! )", text.strip())


_LEAVES = {
    "word": ["v", "w", "v", "w", "(u32)a", "(u32)b", "(u32)c", "(u32)h", "(u32)s", "@constant"],
    "wide": ["q", "q", "(u64)s", "(u64)w", "0xfedcba9876543210ull"],
}
_RULES = {
    "word": _alternatives(_WORDS),
    "wide": _alternatives(_WIDES),
    "condition": _alternatives(_CONDITIONS),
    "straight": _alternatives(_STRAIGHT),
    "leaking": _alternatives(_LEAKING),
    "statement": ["@straight", "@leaking"],
    "variable": list("vvwwhabsc"),
    "constant": ["1u", "7u", "255u", "0x8000u", "0x12345u", "0x80000000u", "0xfffffff0u"],
    "small": ["3u", "5u", "8u", "10u", "3329u"],
    "distance": ["1", "3", "7", "8", "16", "21", "31"],
    "amount": ["@distance", "@word"],
    "mask": ["1", "3", "7", "15"],
    "bound": ["((@word & 3) + 1)"],
    "operator": list("+-^^&|"),
    "shift": ["<<", ">>"],
    "division": list("/%"),
    "order": ["<", "<=", ">", ">="],
    "narrow": ["u8", "i8", "u16", "i16"],
    "type": ["@narrow", "@narrow", "u32", "i32", "u64"],
    "counting": ["popcount", "parity", "clz", "ctz"],
    "checked": ["__builtin_add_overflow", "__builtin_sub_overflow"],
    "function": ["doubled", "mixed", "passed_on"],
    "leave": ["break", "continue", "return w"],
    "pointer": ["&y", "&words[2]"],
    "reduction": ["r += row[i]", "r ^= row[i] >> 1", "r |= row[15 - i] == 9", "r += row[i] > 9"],
    "lane": [
        "(u64)row[i] @operator other[i]",
        "(u32)row[i] * (u32)other[i]",
        "row[i] @order other[i] ? row[i] : other[i]",
        "(row[i] >> 3) ^ other[15 - i]",
    ],
}
_CONSTANT_TIME_SHARE = 0.35


def _expanded(text, random, depth):
    def replacement(found):
        kind = found[1]
        if kind not in _LEAVES:
            return _expanded(random.choice(_RULES[kind]), random, depth)
        is_leaf = depth <= 0 or random.random() < 0.3
        return _expanded(random.choice((_LEAVES if is_leaf else _RULES)[kind]), random, depth - 1)

    return re.sub(r"@(\w+)", replacement, text)


def name_of(seed):
    return f"program_{seed}"


def _function(seed):
    """Few statements leak, or else every secret would have a trace of its own."""
    random = Random(seed)
    leaking = 0 if random.random() < _CONSTANT_TIME_SHARE else random.choice((1, 2, 2, 3))
    body = ["@leaking"] * leaking + ["@straight"] * (1 if leaking else 3)
    random.shuffle(body)
    text = _FUNCTION.format(name=name_of(seed), mask=SECRETS - 1, body="\n  ".join(body))
    return _expanded(text, random, 2)


def source_of(seeds):
    """A function for each seed, and `programs`, which lists them for a driver."""
    listed = f"u64 (*const programs[])(u8) = {{{', '.join(map(name_of, seeds))}, 0}};\n"
    return "".join([TYPES, _PRELUDE, *map(_function, seeds), listed])
