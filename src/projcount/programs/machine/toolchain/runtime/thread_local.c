/* Finds thread-local variables, in the layout of elf/thread_storage.py. */
#include <stddef.h>

#define NAKED __attribute__((naked))
extern char __projcount_thread_pointer[];
struct index { size_t module, offset; };

#if defined __x86_64__ || defined __i386__
enum { VECTOR = 1, BIAS = 0 };
#elif defined __riscv
enum { VECTOR = -2, BIAS = 0x800 };
#else
enum { VECTOR = 0, BIAS = 0 };
#endif

static char *address_of(struct index *index) {
  char **vector = ((char ***)__projcount_thread_pointer)[VECTOR];
  return vector[2 * index->module] + index->offset + BIAS;
}

char *__tls_get_addr(struct index *index) { return address_of(index); }

/* A descriptor's second word is the variable's distance from the thread pointer. */
#if defined __x86_64__
NAKED void __tls_descriptor(void) { __asm__("mov 8(%rax), %rax; ret"); }
#elif defined __i386__
#define IN_EAX __attribute__((regparm(1)))
IN_EAX char *___tls_get_addr(struct index *index) { return address_of(index); }
NAKED void __tls_descriptor(void) { __asm__("mov 4(%eax), %eax; ret"); }
#elif defined __aarch64__
NAKED void __tls_descriptor(void) { __asm__("ldr x0, [x0, #8]; ret"); }
#elif defined __arm__
NAKED void __aeabi_read_tp(void) { __asm__("ldr r0, =__projcount_thread_pointer; bx lr; .ltorg"); }
#elif __riscv_xlen == 64
NAKED void __tls_descriptor(void) { __asm__("ld a0, 8(a0); jr t0"); }
#else
NAKED void __tls_descriptor(void) { __asm__("lw a0, 4(a0); jr t0"); }
#endif
