/* The heap, numbers, errno and byte order. An allocation never fails. */
#include <stddef.h>

void *__projcount_allocate(size_t size, int is_cleared);
size_t __projcount_size(void *block);
void __projcount_free(void *block);

static int errno;
int *__errno_location(void) { return &errno; }

static size_t product(size_t count, size_t size) {
  size_t total;
  return __builtin_mul_overflow(count, size, &total) ? -1 : total;
}

void *malloc(size_t size) { return __projcount_allocate(size, 0); }
void *calloc(size_t count, size_t size) { return __projcount_allocate(product(count, size), 1); }
void *aligned_alloc(size_t alignment, size_t size) { return malloc(size); }
void *memalign(size_t alignment, size_t size) { return malloc(size); }
int posix_memalign(void **block, size_t alignment, size_t size) { return *block = malloc(size), 0; }

void free(void *block) {
  if (block) __projcount_free(block);
}

void *realloc(void *old, size_t size) {
  if (!old) return malloc(size);
  size_t kept = __projcount_size(old);
  void *block = size ? malloc(size) : NULL;
  __builtin_memcpy(block, old, kept < size ? kept : size);
  __projcount_free(old);
  return block;
}

void *reallocarray(void *old, size_t count, size_t size) { return realloc(old, product(count, size)); }

int abs(int x) { return x < 0 ? -x : x; }
long labs(long x) { return x < 0 ? -x : x; }
long long llabs(long long x) { return x < 0 ? -x : x; }
long long imaxabs(long long x) { return x < 0 ? -x : x; }

struct division { int quotient, remainder; };
struct long_division { long quotient, remainder; };
struct division div(int a, int b) { return (struct division){a / b, a % b}; }
struct long_division ldiv(long a, long b) { return (struct long_division){a / b, a % b}; }
#if __SIZEOF_LONG__ == 8
struct long_division lldiv(long a, long b) { return ldiv(a, b); }
#else
struct wide_division { long long quotient, remainder; };
struct wide_division lldiv(long long a, long long b) { return (struct wide_division){a / b, a % b}; }
#endif

unsigned htonl(unsigned x) { return __builtin_bswap32(x); }
unsigned ntohl(unsigned x) { return __builtin_bswap32(x); }
unsigned short htons(unsigned short x) { return __builtin_bswap16(x); }
unsigned short ntohs(unsigned short x) { return __builtin_bswap16(x); }

typedef unsigned long long wide;

static unsigned digit_value(char c) {
  if (c >= '0' && c <= '9') return c - '0';
  return (c | 32) >= 'a' && (c | 32) <= 'z' ? (c | 32) - 'a' + 10 : 36;
}

static wide parse(const char *text, const char **end, unsigned base, _Bool is_signed) {
  const char *s = text;
  while (*s == ' ' || (*s >= '\t' && *s <= '\r')) s++;
  _Bool is_negative = *s == '-', overflows = 0;
  s += *s == '-' || *s == '+';
  if ((!base || base == 16) && *s == '0' && (s[1] | 32) == 'x' && digit_value(s[2]) < 16)
    base = 16, s += 2;
  if (!base) base = *s == '0' ? 8 : 10;
  const char *first = s;
  wide value = 0, most = is_signed ? __LONG_LONG_MAX__ + (wide)is_negative : -1;
  for (; digit_value(*s) < base; s++) {
    overflows |= __builtin_mul_overflow(value, base, &value);
    overflows |= __builtin_add_overflow(value, digit_value(*s), &value);
  }
  if (end) *end = s == first ? text : s;
  if (overflows || value > most) return errno = 34 /* ERANGE */, most;
  return is_negative ? -value : value;
}

#if __SIZEOF_LONG__ == 8
#define parse_long parse
#else
static unsigned long parse_long(const char *text, const char **end, unsigned base, _Bool is_signed) {
  wide value = parse(text, end, base, is_signed);
  while (*text == ' ' || (*text >= '\t' && *text <= '\r')) text++;
  _Bool is_negative = *text == '-';
  unsigned long most = is_signed ? __LONG_MAX__ + (unsigned long)is_negative : -1;
  if ((is_negative ? -value : value) > most) return errno = 34 /* ERANGE */, most;
  return value;
}
#endif

long strtol(const char *s, const char **end, int base) { return parse_long(s, end, base, 1); }
long long strtoll(const char *s, const char **end, int base) { return parse(s, end, base, 1); }
unsigned long strtoul(const char *s, const char **end, int base) { return parse_long(s, end, base, 0); }
wide strtoull(const char *s, const char **end, int base) { return parse(s, end, base, 0); }
int atoi(const char *s) { return parse_long(s, NULL, 10, 1); }
long atol(const char *s) { return parse_long(s, NULL, 10, 1); }
long long atoll(const char *s) { return parse(s, NULL, 10, 1); }

typedef int comparison(const void *, const void *);

/* Stable, as glibc's is. Every pair is compared, so the positions never depend on the data. */
void qsort(char *items, size_t count, size_t size, comparison *compare) {
  for (size_t unsorted = count; unsorted > 1; unsorted--)
    for (char *item = items; item < items + (unsorted - 1) * size; item += size)
      if (compare(item, item + size) > 0) {
        char saved[size];
        __builtin_memcpy(saved, item, size);
        __builtin_memcpy(item, item + size, size);
        __builtin_memcpy(item + size, saved, size);
      }
}

char *bsearch(const void *key, char *items, size_t count, size_t size, comparison *compare) {
  while (count) {
    char *middle = items + count / 2 * size;
    int order = compare(key, middle);
    if (!order) return middle;
    if (order > 0) items = middle + size, count--;
    count /= 2;
  }
  return NULL;
}
