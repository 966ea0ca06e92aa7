/* The stack protector, and the memory functions of _FORTIFY_SOURCE. */
#include <stddef.h>

void abort(void);
void __stack_chk_fail(void);
void *memcpy(void *, const void *, size_t);
void *memmove(void *, const void *, size_t);
void *memset(void *, int, size_t);

size_t __stack_chk_guard = (size_t)0x5bd1e9959e377900;
void __stack_chk_fail_local(void) { __stack_chk_fail(); }
void __chk_fail(void) { abort(); }

static size_t within(size_t n, size_t room) {
  if (n > room) abort();
  return n;
}

void *__memcpy_chk(void *to, void *from, size_t n, size_t room) { return memcpy(to, from, within(n, room)); }
void *__memmove_chk(void *to, void *from, size_t n, size_t room) { return memmove(to, from, within(n, room)); }
void *__mempcpy_chk(void *to, void *from, size_t n, size_t room) { return memcpy(to, from, within(n, room)) + n; }
void *__memset_chk(void *to, int c, size_t n, size_t room) { return memset(to, c, within(n, room)); }
void __explicit_bzero_chk(void *to, size_t n, size_t room) { memset(to, 0, within(n, room)); }
