/* The compiler's helpers for products, shifts and bit counts. They branch where libgcc's do. */
typedef unsigned u32;
typedef unsigned long long u64;

#if __SIZEOF_LONG__ == 4
typedef u32 half;
typedef int signed_half;
typedef u64 whole;
#else
typedef u64 half;
typedef long long signed_half;
typedef unsigned __int128 whole;
#endif
#define BITS (8 * __SIZEOF_LONG__)
typedef union { whole all; struct { half low, high; }; } halves;

static whole joined(half low, half high) { return (halves){.low = low, .high = high}.all; }

static whole left(whole value, int count) {
  halves x = {value};
  if (!count) return value;
  if (count >= BITS) return joined(0, x.low << (count - BITS));
  return joined(x.low << count, x.high << count | x.low >> (BITS - count));
}

static whole right(whole value, int count, _Bool is_signed) {
  halves x = {value};
  if (!count) return value;
  half high = is_signed ? (half)((signed_half)x.high >> count % BITS) : x.high >> count % BITS;
  if (count >= BITS) return joined(high, is_signed ? (signed_half)x.high >> (BITS - 1) : 0);
  return joined(x.low >> count | x.high << (BITS - count), high);
}

/* For a processor without a multiplier. */
static whole shift_and_add(whole a, whole b) {
  whole sum = 0;
  for (; b; a += a, b >>= 1)
    if (b & 1) sum += a;
  return sum;
}

#ifdef __riscv /* where only code without the M extension needs a helper */
#define product shift_and_add
#else
static whole product(whole left, whole right) {
  halves a = {left}, b = {right};
  half mask = (half)-1 >> BITS / 2;
  half a0 = a.low & mask, a1 = a.low >> BITS / 2, b0 = b.low & mask, b1 = b.low >> BITS / 2;
  half lowest = a0 * b0, first = a1 * b0 + (lowest >> BITS / 2), second = a0 * b1 + (first & mask);
  half high = a1 * b1 + (first >> BITS / 2) + (second >> BITS / 2);
#if defined __thumb__ && !defined __thumb2__
  /* libgcc's branches on the carry of the middle products, and compiler-rt's does not. Which one
     ships is not known, so this does too. */
  static volatile char carries;
  if (a1 * b0 + (lowest >> 16) + a0 * b1 < a0 * b1) carries = 1;
#endif
  return joined(second << BITS / 2 | (lowest & mask), high + a.high * b.low + a.low * b.high);
}
#endif

#if __SIZEOF_LONG__ == 4
u64 __ashldi3(u64 x, int count) { return left(x, count); }
u64 __lshrdi3(u64 x, int count) { return right(x, count, 0); }
u64 __ashrdi3(u64 x, int count) { return right(x, count, 1); }
u32 __mulsi3(u32 a, u32 b) { return shift_and_add(a, b); }
u64 __muldi3(u64 a, u64 b) { return product(a, b); }
#else
whole __ashlti3(whole x, int count) { return left(x, count); }
whole __lshrti3(whole x, int count) { return right(x, count, 0); }
whole __ashrti3(whole x, int count) { return right(x, count, 1); }
u64 __muldi3(u64 a, u64 b) { return shift_and_add(a, b); }
whole __multi3(whole a, whole b) { return product(a, b); }
#endif

#ifdef __arm__
u64 __aeabi_llsl(u64 x, int count) { return left(x, count); }
u64 __aeabi_llsr(u64 x, int count) { return right(x, count, 0); }
u64 __aeabi_lasr(u64 x, int count) { return right(x, count, 1); }
u64 __aeabi_lmul(u64 a, u64 b) { return product(a, b); }
int __aeabi_lcmp(long long a, long long b) { return a < b ? -1 : a > b; }
int __aeabi_ulcmp(u64 a, u64 b) { return a < b ? -1 : a > b; }
#endif

static int leading_zeros(u32 x) {
  int count = 0;
  for (int step = 16; step; step >>= 1)
    if (!(x >> (32 - step))) count += step, x <<= step;
  return count + !x;
}

static int trailing_zeros(u32 x) { return x ? 31 - leading_zeros(x & -x) : 32; }

static int ones(u32 x) {
  x -= x >> 1 & 0x55555555;
  x = (x & 0x33333333) + (x >> 2 & 0x33333333);
  x = (x + (x >> 4)) & 0x0f0f0f0f;
  x += x >> 8;
  return (x + (x >> 16)) & 63;
}

static u32 swapped(u32 x) { return x << 24 | (x & 0xff00) << 8 | (x >> 8 & 0xff00) | x >> 24; }

int __clzsi2(u32 x) { return leading_zeros(x); }
int __clzdi2(u64 x) { return x >> 32 ? leading_zeros(x >> 32) : 32 + leading_zeros(x); }
int __ctzsi2(u32 x) { return trailing_zeros(x); }
int __ctzdi2(u64 x) { return (u32)x ? trailing_zeros(x) : 32 + trailing_zeros(x >> 32); }
int __ffssi2(u32 x) { return x ? 1 + trailing_zeros(x) : 0; }
int __ffsdi2(u64 x) { return x ? 1 + __ctzdi2(x) : 0; }
int __popcountsi2(u32 x) { return ones(x); }
int __popcountdi2(u64 x) { return ones(x) + ones(x >> 32); }
int __paritysi2(u32 x) { return ones(x) & 1; }
int __paritydi2(u64 x) { return ones(x ^ x >> 32) & 1; }
int __bswapsi2(u32 x) { return swapped(x); }
u64 __bswapdi2(u64 x) { return (u64)swapped(x) << 32 | swapped(x >> 32); }
