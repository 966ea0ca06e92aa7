/* The streams, and printing into memory. What prints to a stream does nothing: see printing.py. */
#include <stdarg.h>
#include <stddef.h>

void __projcount_refuse(const char *cause);
size_t strnlen(const char *, size_t);

static char streams[3];
void *stdin = streams;
void *stdout = streams + 1;
void *stderr = streams + 2;

/* Only on x86-64 is a va_list an array, so that a callee advances that of its caller. */
#ifdef __x86_64__
#define SHARED(list) list
#define SHARE(list) list
#else
#define SHARED(list) (*list)
#define SHARE(list) &list
#endif

#if __SIZEOF_LONG__ == 8
#define LONGS(c) 1
#define NEXT_LONG(sign) va_arg(arguments, sign long)
#else
#define LONGS(c) (1 + (c == 'j'))
#define NEXT_LONG(sign) \
  (style.longs > 1 ? va_arg(arguments, sign long long) : va_arg(arguments, sign long))
#endif

typedef unsigned long long wide;
struct sink { char *start; size_t size, length; };
struct style { _Bool left, zeros, alternate; char sign; int width, precision, longs; };

static void emit(struct sink *sink, char c) {
  if (sink->length + 1 < sink->size) sink->start[sink->length] = c;
  sink->length++;
}

static void repeat(struct sink *sink, char c, int count) {
  for (int i = 0; i < count; i++) emit(sink, c);
}

static void emit_text(struct sink *sink, struct style style, const char *text, int length) {
  if (!style.left) repeat(sink, ' ', style.width - length);
  for (int i = 0; i < length; i++) emit(sink, text[i]);
  if (style.left) repeat(sink, ' ', style.width - length);
}

static void emit_number(struct sink *sink, struct style style, char kind, wide value) {
  unsigned base = kind == 'o' ? 8 : (kind | 32) == 'x' ? 16 : 10;
  _Bool has_prefix = style.alternate && base == 16 && value;
  char digits[22] = {0};
  int count = 0;
  for (; value; value /= base) {
    int digit = value % base;
    digits[count++] = digit < 10 ? '0' + digit : kind - 'x' + 'a' + digit - 10;
  }
  int least = style.precision < 0 ? 1 : style.precision, marks = !!style.sign + 2 * has_prefix;
  if (style.zeros && !style.left && style.precision < 0 && least < style.width - marks)
    least = style.width - marks;
  if (style.alternate && base == 8 && least <= count) least = count + 1;
  int shown = least > count ? least : count;
  if (!style.left) repeat(sink, ' ', style.width - marks - shown);
  if (style.sign) emit(sink, style.sign);
  if (has_prefix) emit(sink, '0'), emit(sink, kind);
  repeat(sink, '0', shown - count);
  for (int i = sizeof digits; i--;)
    if (i < count) emit(sink, digits[i]);
  if (style.left) repeat(sink, ' ', style.width - marks - shown);
}

static int read_count(const char **format, va_list SHARED(arguments)) {
  if (**format == '*') return ++*format, va_arg(SHARED(arguments), int);
  int count = 0;
  while (**format >= '0' && **format <= '9') count = 10 * count + *(*format)++ - '0';
  return count;
}

static struct style read_style(const char **format, va_list SHARED(arguments)) {
  struct style style = {.precision = -1};
  for (;; ++*format) {
    char c = **format;
    if (c == '-') style.left = 1;
    else if (c == '0') style.zeros = 1;
    else if (c == '#') style.alternate = 1;
    else if (c == '+' || c == ' ') style.sign = style.sign == '+' ? '+' : c;
    else break;
  }
  style.width = read_count(format, arguments);
  if (style.width < 0) style.left = 1, style.width = -style.width;
  if (**format == '.') ++*format, style.precision = read_count(format, arguments);
  for (char c; (c = **format) == 'h' || c == 'l' || c == 'z' || c == 'j' || c == 't'; ++*format)
    style.longs += c == 'h' ? -1 : LONGS(c);
  return style;
}

int vsnprintf(char *start, size_t size, const char *format, va_list arguments) {
  struct sink sink = {start, size};
  for (char kind; (kind = *format++);) {
    if (kind != '%' || (*format == '%' && format++)) {
      emit(&sink, kind);
      continue;
    }
    struct style style = read_style(&format, SHARE(arguments));
    kind = *format++;
    if (kind == 'c' && !style.longs) {
      emit_text(&sink, style, &(char){va_arg(arguments, int)}, 1);
    } else if (kind == 's' && !style.longs) {
      const char *text = va_arg(arguments, const char *);
      emit_text(&sink, style, text, strnlen(text, style.precision < 0 ? -1 : style.precision));
    } else if (kind == 'd' || kind == 'i') {
      long long value = style.longs > 0 ? NEXT_LONG(signed) : va_arg(arguments, int);
      if (style.longs < 0) value = style.longs == -1 ? (short)value : (signed char)value;
      if (value < 0) style.sign = '-';
      emit_number(&sink, style, kind, value < 0 ? -value : value);
    } else if (kind == 'u' || kind == 'o' || (kind | 32) == 'x') {
      wide value = style.longs > 0 ? NEXT_LONG(unsigned) : va_arg(arguments, unsigned);
      if (style.longs < 0) value &= style.longs == -1 ? 0xffff : 0xff;
      style.sign = 0;
      emit_number(&sink, style, kind, value);
    } else {
      __projcount_refuse("in sprintf, only %c, %s and the integer conversions are supported");
    }
  }
  if (size) start[sink.length < size ? sink.length : size - 1] = 0;
  return sink.length;
}

int vsprintf(char *start, const char *format, va_list arguments) {
  return vsnprintf(start, -1, format, arguments);
}

int snprintf(char *start, size_t size, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  return vsnprintf(start, size, format, arguments);
}

int sprintf(char *start, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  return vsnprintf(start, -1, format, arguments);
}
