/* The functions on text that _FORTIFY_SOURCE and glibc's newer headers call. */
#include <stdarg.h>
#include <stddef.h>

typedef unsigned long long wide;
void abort(void);
size_t strlen(const char *), strnlen(const char *, size_t);
char *stpcpy(char *, const char *), *stpncpy(char *, const char *, size_t);
char *strncat(char *, const char *, size_t);
int vsnprintf(char *, size_t, const char *, va_list);

static void check(size_t n, size_t room) {
  if (n > room) abort();
}

char *__stpcpy_chk(char *to, const char *from, size_t room) {
  check(strlen(from) + 1, room);
  return stpcpy(to, from);
}

char *__stpncpy_chk(char *to, const char *from, size_t n, size_t room) {
  check(n, room);
  return stpncpy(to, from, n);
}

char *__strncat_chk(char *to, const char *from, size_t n, size_t room) {
  check(strlen(to) + strnlen(from, n) + 1, room);
  return strncat(to, from, n);
}

char *__strcpy_chk(char *to, const char *from, size_t room) { return __stpcpy_chk(to, from, room), to; }
char *__strncpy_chk(char *to, const char *from, size_t n, size_t room) { return __stpncpy_chk(to, from, n, room), to; }
char *__strcat_chk(char *to, const char *from, size_t room) { return __strncat_chk(to, from, -1, room); }

int __vsnprintf_chk(char *to, size_t n, int flag, size_t room, const char *format, va_list list) {
  check(n, room);
  return vsnprintf(to, n, format, list);
}

int __vsprintf_chk(char *to, int flag, size_t room, const char *format, va_list list) {
  int length = vsnprintf(to, room, format, list);
  check(length + 1, room);
  return length;
}

int __snprintf_chk(char *to, size_t n, int flag, size_t room, const char *format, ...) {
  va_list list;
  va_start(list, format);
  return __vsnprintf_chk(to, n, flag, room, format, list);
}

int __sprintf_chk(char *to, int flag, size_t room, const char *format, ...) {
  va_list list;
  va_start(list, format);
  return __vsprintf_chk(to, flag, room, format, list);
}

long strtol(const char *, char **, int);
unsigned long strtoul(const char *, char **, int);
long long strtoll(const char *, char **, int);
wide strtoull(const char *, char **, int);
void __projcount_refuse(const char *cause);

/* C23's differ only in reading the prefix 0b. */
static const char *not_binary(const char *text, int base) {
  const char *s = text;
  if (base && base != 2) return text;
  while (*s == ' ' || (*s >= '\t' && *s <= '\r') || *s == '-' || *s == '+') s++;
  if (*s == '0' && (s[1] | 32) == 'b') __projcount_refuse("in strtol, the prefix 0b is not supported");
  return text;
}

long __isoc23_strtol(const char *s, char **end, int base) { return strtol(not_binary(s, base), end, base); }
long __isoc23_strtoul(const char *s, char **end, int base) { return strtoul(not_binary(s, base), end, base); }
wide __isoc23_strtoll(const char *s, char **end, int base) { return strtoll(not_binary(s, base), end, base); }
wide __isoc23_strtoull(const char *s, char **end, int base) { return strtoull(not_binary(s, base), end, base); }
