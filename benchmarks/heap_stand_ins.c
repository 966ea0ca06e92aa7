/* An allocator for static executables, whose own would make system calls. It never frees. */
#include <stddef.h>

static _Alignas(16) char arena[1 << 22];
static size_t used;

void *our_malloc(size_t size) {
  char *block = arena + used;
  used += (size + 15) & -16;
  return block;
}

void *our_calloc(size_t count, size_t size) { return our_malloc(count * size); }
void our_free(void *block) {}
