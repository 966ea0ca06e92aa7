/* Division by shifting and subtracting. Like libgcc's and compiler-rt's, it branches on its
   operands. A division by zero traps. */
typedef unsigned u32;
typedef unsigned long long u64;

#define DIVISION(type, bits)                                                                      \
  static type divide##bits(type rest, type divisor, type *remainder) {                            \
    type quotient = 0, bit = 1;                                                                   \
    if (!divisor) __builtin_trap();                                                               \
    while (divisor < rest && !(divisor >> (bits - 1))) divisor += divisor, bit += bit;            \
    for (; bit; divisor >>= 1, bit >>= 1)                                                         \
      if (rest >= divisor) rest -= divisor, quotient |= bit;                                      \
    if (remainder) *remainder = rest;                                                             \
    return quotient;                                                                              \
  }                                                                                               \
  static type divide_signed##bits(type a, type b, type *remainder) {                              \
    _Bool is_a_negative = a >> (bits - 1), is_b_negative = b >> (bits - 1);                       \
    type quotient = divide##bits(is_a_negative ? -a : a, is_b_negative ? -b : b, remainder);      \
    if (remainder && is_a_negative) *remainder = -*remainder;                                     \
    return is_a_negative != is_b_negative ? -quotient : quotient;                                 \
  }

#if __SIZEOF_LONG__ == 4
DIVISION(u32, 32)
u32 __udivsi3(u32 a, u32 b) { return divide32(a, b, 0); }
u32 __umodsi3(u32 a, u32 b) { return divide32(a, b, &a), a; }
u32 __udivmodsi4(u32 a, u32 b, u32 *remainder) { return divide32(a, b, remainder); }
u32 __divsi3(u32 a, u32 b) { return divide_signed32(a, b, 0); }
u32 __modsi3(u32 a, u32 b) { return divide_signed32(a, b, &a), a; }
u32 __divmodsi4(u32 a, u32 b, u32 *remainder) { return divide_signed32(a, b, remainder); }
#endif

DIVISION(u64, 64)
u64 __udivdi3(u64 a, u64 b) { return divide64(a, b, 0); }
u64 __umoddi3(u64 a, u64 b) { return divide64(a, b, &a), a; }
u64 __udivmoddi4(u64 a, u64 b, u64 *remainder) { return divide64(a, b, remainder); }
u64 __divdi3(u64 a, u64 b) { return divide_signed64(a, b, 0); }
u64 __moddi3(u64 a, u64 b) { return divide_signed64(a, b, &a), a; }
u64 __divmoddi4(u64 a, u64 b, u64 *remainder) { return divide_signed64(a, b, remainder); }

#ifdef __SIZEOF_INT128__
typedef unsigned __int128 u128;
DIVISION(u128, 128)
u128 __udivti3(u128 a, u128 b) { return divide128(a, b, 0); }
u128 __umodti3(u128 a, u128 b) { return divide128(a, b, &a), a; }
u128 __udivmodti4(u128 a, u128 b, u128 *remainder) { return divide128(a, b, remainder); }
u128 __divti3(u128 a, u128 b) { return divide_signed128(a, b, 0); }
u128 __modti3(u128 a, u128 b) { return divide_signed128(a, b, &a), a; }
u128 __divmodti4(u128 a, u128 b, u128 *remainder) { return divide_signed128(a, b, remainder); }
#endif

#ifdef __arm__
/* These return the quotient, and in the next registers the remainder. */
#define NAKED __attribute__((naked))
#define WITH_REMAINDER(function)                                                                  \
  __asm__("push {r4, lr}; sub sp, #16; add r4, sp, #8; str r4, [sp]; bl " #function ";"           \
          "ldr r2, [sp, #8]; ldr r3, [sp, #12]; add sp, #16; pop {r4, pc}")
static u64 pair(u32 first, u32 second) { return (u64)second << 32 | first; }
u32 __aeabi_uidiv(u32 a, u32 b) { return divide32(a, b, 0); }
u32 __aeabi_idiv(u32 a, u32 b) { return divide_signed32(a, b, 0); }
u64 __aeabi_uidivmod(u32 a, u32 b) { return b = divide32(a, b, &a), pair(b, a); }
u64 __aeabi_idivmod(u32 a, u32 b) { return b = divide_signed32(a, b, &a), pair(b, a); }
NAKED void __aeabi_uldivmod(void) { WITH_REMAINDER(divide64); }
NAKED void __aeabi_ldivmod(void) { WITH_REMAINDER(divide_signed64); }
#endif
