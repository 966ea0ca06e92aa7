/* string.h and strings.h. A comparison gives the difference of the first bytes that differ, as
   glibc's does; that reveals at least as much as a sign would. */
#include <stddef.h>

typedef unsigned char byte;
void *malloc(size_t);
int tolower(int);

#ifndef __PROJCOUNT_MACHINE_CODE /* where these built-ins are calls, which the executor models */
void *memcpy(void *to, const void *from, size_t n) { return __builtin_memmove(to, from, n); }
void *memmove(void *to, const void *from, size_t n) { return __builtin_memmove(to, from, n); }
void *memset(void *to, int c, size_t n) { return __builtin_memset(to, c, n); }
#endif
void *mempcpy(void *to, const void *from, size_t n) { return __builtin_memmove(to, from, n) + n; }
void bcopy(const void *from, void *to, size_t n) { __builtin_memmove(to, from, n); }
void *memset_explicit(void *to, int c, size_t n) { return __builtin_memset(to, c, n); }
void bzero(void *to, size_t n) { __builtin_memset(to, 0, n); }
void explicit_bzero(void *to, size_t n) { __builtin_memset(to, 0, n); }

int memcmp(const byte *a, const byte *b, size_t n) {
  byte x = 0, y = 0;
  for (size_t i = 0; i < n; i++)
    if (a[i] != b[i]) {
      x = a[i], y = b[i];
      break;
    }
  return x - y;
}

int bcmp(const byte *a, const byte *b, size_t n) { return memcmp(a, b, n); }

static int compare(const byte *a, const byte *b, size_t n, _Bool ignores_case) {
  for (size_t i = 0; i < n; i++) {
    int x = ignores_case ? tolower(a[i]) : a[i], y = ignores_case ? tolower(b[i]) : b[i];
    if (x != y) return x - y;
    if (!x || !y) break;
  }
  return 0;
}

int strcmp(const byte *a, const byte *b) { return compare(a, b, -1, 0); }
int strcoll(const byte *a, const byte *b) { return compare(a, b, -1, 0); }
int strncmp(const byte *a, const byte *b, size_t n) { return compare(a, b, n, 0); }
int strcasecmp(const byte *a, const byte *b) { return compare(a, b, -1, 1); }
int strncasecmp(const byte *a, const byte *b, size_t n) { return compare(a, b, n, 1); }

static size_t length(const byte *s, size_t most) {
  size_t n = 0;
  while (n < most && s[n]) n++;
  return n;
}

size_t strlen(const byte *s) { return length(s, -1); }
size_t strnlen(const byte *s, size_t most) { return length(s, most); }

static byte *copy_text(byte *to, const byte *from, size_t n) {
  __builtin_memmove(to, from, n);
  to[n] = 0;
  return to + n;
}

byte *stpcpy(byte *to, const byte *from) { return copy_text(to, from, length(from, -1)); }
byte *strcpy(byte *to, const byte *from) { return copy_text(to, from, length(from, -1)), to; }

byte *stpncpy(byte *to, const byte *from, size_t size) {
  size_t n = length(from, size);
  __builtin_memset(to, 0, size);
  return __builtin_memmove(to, from, n) + n;
}

byte *strncpy(byte *to, const byte *from, size_t size) { return stpncpy(to, from, size), to; }

byte *strncat(byte *to, const byte *from, size_t most) {
  copy_text(to + length(to, -1), from, length(from, most));
  return to;
}

byte *strcat(byte *to, const byte *from) { return strncat(to, from, -1); }

size_t strlcpy(byte *to, const byte *from, size_t size) {
  if (size) copy_text(to, from, length(from, size - 1));
  return length(from, -1);
}

size_t strlcat(byte *to, const byte *from, size_t size) {
  size_t used = length(to, size);
  return used + strlcpy(to + used, from, size - used);
}

size_t strxfrm(byte *to, const byte *from, size_t size) { return strlcpy(to, from, size); }

byte *strndup(const byte *s, size_t most) {
  size_t n = length(s, most);
  byte *copy = malloc(n + 1);
  if (copy) copy_text(copy, s, n);
  return copy;
}

byte *strdup(const byte *s) { return strndup(s, -1); }

const byte *memchr(const byte *s, int c, size_t n) {
  for (size_t i = 0; i < n; i++)
    if (s[i] == (byte)c) return s + i;
  return NULL;
}

const byte *memrchr(const byte *s, int c, size_t n) {
  const byte *last = NULL;
  for (size_t i = 0; i < n; i++)
    if (s[i] == (byte)c) last = s + i;
  return last;
}

byte *memccpy(byte *to, const byte *from, int c, size_t n) {
  for (size_t i = 0; i < n; i++)
    if ((to[i] = from[i]) == (byte)c) return to + i + 1;
  return NULL;
}

const byte *strchrnul(const byte *s, int c) {
  while (*s && *s != (byte)c) s++;
  return s;
}

const byte *strchr(const byte *s, int c) {
  for (;; s++) {
    if (*s == (byte)c) return s;
    if (!*s) return NULL;
  }
}

const byte *strrchr(const byte *s, int c) { return memrchr(s, c, length(s, -1) + 1); }
const byte *index(const byte *s, int c) { return strchr(s, c); }
const byte *rindex(const byte *s, int c) { return strrchr(s, c); }

static size_t span(const byte *s, const byte *set, _Bool inside) {
  size_t n = 0;
  while (s[n] && (strchr(set, s[n]) != NULL) == inside) n++;
  return n;
}

size_t strspn(const byte *s, const byte *set) { return span(s, set, 1); }
size_t strcspn(const byte *s, const byte *set) { return span(s, set, 0); }

const byte *strpbrk(const byte *s, const byte *set) {
  s += span(s, set, 0);
  return *s ? s : NULL;
}

static const byte *find(const byte *s, const byte *part, _Bool ignores_case) {
  size_t n = length(part, -1);
  for (;; s++) {
    if (!compare(s, part, n, ignores_case)) return s;
    if (!*s) return NULL;
  }
}

const byte *strstr(const byte *s, const byte *part) { return find(s, part, 0); }
const byte *strcasestr(const byte *s, const byte *part) { return find(s, part, 1); }

const byte *memmem(const byte *s, size_t size, const byte *part, size_t n) {
  for (size_t i = 0; n <= size && i <= size - n; i++)
    if (!memcmp(s + i, part, n)) return s + i;
  return NULL;
}

byte *strsep(byte **rest, const byte *separators) {
  byte *word = *rest;
  if (!word) return NULL;
  byte *end = word + span(word, separators, 0);
  *rest = *end ? end + 1 : NULL;
  *end = 0;
  return word;
}

byte *strtok_r(byte *s, const byte *separators, byte **rest) {
  if (s) *rest = s;
  if (!*rest) return NULL;
  *rest += span(*rest, separators, 1);
  return **rest ? strsep(rest, separators) : NULL;
}

byte *strtok(byte *s, const byte *separators) {
  static byte *rest;
  return strtok_r(s, separators, &rest);
}

int ffs(int x) { return __builtin_ffs(x); }
int ffsl(long x) { return __builtin_ffsl(x); }
int ffsll(long long x) { return __builtin_ffsll(x); }
