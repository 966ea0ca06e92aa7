/* The memory functions of ARM's run-time ABI, and the jump tables of gcc's Thumb-1 code. */
#ifdef __arm__
#include <stddef.h>

void *memcpy(void *, const void *, size_t);
void *memmove(void *, const void *, size_t);
void *memset(void *, int, size_t);

void __aeabi_memcpy(void *to, const void *from, size_t n) { memcpy(to, from, n); }
void __aeabi_memcpy4(void *to, const void *from, size_t n) { memcpy(to, from, n); }
void __aeabi_memcpy8(void *to, const void *from, size_t n) { memcpy(to, from, n); }
void __aeabi_memmove(void *to, const void *from, size_t n) { memmove(to, from, n); }
void __aeabi_memmove4(void *to, const void *from, size_t n) { memmove(to, from, n); }
void __aeabi_memmove8(void *to, const void *from, size_t n) { memmove(to, from, n); }
void __aeabi_memset(void *to, size_t n, int c) { memset(to, c, n); }
void __aeabi_memset4(void *to, size_t n, int c) { memset(to, c, n); }
void __aeabi_memset8(void *to, size_t n, int c) { memset(to, c, n); }
void __aeabi_memclr(void *to, size_t n) { memset(to, 0, n); }
void __aeabi_memclr4(void *to, size_t n) { memset(to, 0, n); }
void __aeabi_memclr8(void *to, size_t n) { memset(to, 0, n); }

/* The table follows the call, and r0 is the index. Only lr and the flags may change. */
#define NAKED __attribute__((naked, target("thumb")))
#define JUMP(scale, load)                                                                         \
  __asm__("push {r0, r1}; mov r1, lr; subs r1, #1;" scale load " r0, [r1, r0];"                   \
          "lsls r0, r0, #1; add lr, r0; pop {r0, r1}; bx lr")
NAKED void __gnu_thumb1_case_uqi(void) { JUMP("", "ldrb"); }
NAKED void __gnu_thumb1_case_sqi(void) { JUMP("", "ldrsb"); }
NAKED void __gnu_thumb1_case_uhi(void) { JUMP("lsls r0, r0, #1;", "ldrh"); }
NAKED void __gnu_thumb1_case_shi(void) { JUMP("lsls r0, r0, #1;", "ldrsh"); }
NAKED void __gnu_thumb1_case_si(void) {
  __asm__("push {r0, r1}; mov r1, lr; adds r1, #2; lsrs r1, r1, #2; lsls r1, r1, #2;"
          "lsls r0, r0, #2; ldr r0, [r1, r0]; adds r0, r0, r1; adds r0, #1; mov lr, r0;"
          "pop {r0, r1}; bx lr");
}
#endif
