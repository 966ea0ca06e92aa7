/* ctype.h in the "C" locale. glibc's header reads the tables, and its functions return the same bits. */
#define __NO_CTYPE
#include <ctype.h>

#define IN(c, first, last) ((c) >= (first) && (c) <= (last))
#define UPPER(c) IN(c, 'A', 'Z')
#define LOWER(c) IN(c, 'a', 'z')
#define ALNUM(c) (UPPER(c) || LOWER(c) || IN(c, '0', '9'))
#define CLASSES(c)                                                                                \
  (UPPER(c) * (_ISupper | _ISalpha) | LOWER(c) * (_ISlower | _ISalpha) | ALNUM(c) * _ISalnum |    \
   IN(c, '0', '9') * (_ISdigit | _ISxdigit) | IN((c) | 32, 'a', 'f') * _ISxdigit |                \
   (IN(c, '\t', '\r') || (c) == ' ') * _ISspace | ((c) == '\t' || (c) == ' ') * _ISblank |        \
   IN(c, ' ', '~') * _ISprint | IN(c, '!', '~') * _ISgraph |                                      \
   (IN(c, '!', '~') && !ALNUM(c)) * _ISpunct | (IN(c, 0, 31) || (c) == 127) * _IScntrl)
/* As in glibc, a negative char other than EOF comes back as the unsigned one. */
#define UNSIGNED(c) ((c) + 256 * IN(c, -128, -2))
#define TO_LOWER(c) (UNSIGNED(c) + 32 * UPPER(c))
#define TO_UPPER(c) (UNSIGNED(c) - 32 * LOWER(c))

#define FOUR(f, c) f(c), f(c + 1), f(c + 2), f(c + 3)
#define SIXTEEN(f, c) FOUR(f, c), FOUR(f, c + 4), FOUR(f, c + 8), FOUR(f, c + 12)
#define SIXTY_FOUR(f, c) SIXTEEN(f, c), SIXTEEN(f, c + 16), SIXTEEN(f, c + 32), SIXTEEN(f, c + 48)
#define HALF(f, c) SIXTY_FOUR(f, c), SIXTY_FOUR(f, c + 64)

static const unsigned short the_ctype_table[384] = {[128] = HALF(CLASSES, 0)};
static const int the_tolower_table[] = {HALF(UNSIGNED, -128), HALF(TO_LOWER, 0), HALF(, 128)};
static const int the_toupper_table[] = {HALF(UNSIGNED, -128), HALF(TO_UPPER, 0), HALF(, 128)};
static const unsigned short *classes = the_ctype_table + 128;
static const int *lowered = the_tolower_table + 128, *raised = the_toupper_table + 128;

const unsigned short **__ctype_b_loc(void) { return &classes; }
const int **__ctype_tolower_loc(void) { return &lowered; }
const int **__ctype_toupper_loc(void) { return &raised; }

int isalnum(int c) { return classes[c] & _ISalnum; }
int isalpha(int c) { return classes[c] & _ISalpha; }
int isblank(int c) { return classes[c] & _ISblank; }
int iscntrl(int c) { return classes[c] & _IScntrl; }
int isdigit(int c) { return classes[c] & _ISdigit; }
int isgraph(int c) { return classes[c] & _ISgraph; }
int islower(int c) { return classes[c] & _ISlower; }
int isprint(int c) { return classes[c] & _ISprint; }
int ispunct(int c) { return classes[c] & _ISpunct; }
int isspace(int c) { return classes[c] & _ISspace; }
int isupper(int c) { return classes[c] & _ISupper; }
int isxdigit(int c) { return classes[c] & _ISxdigit; }
int isascii(int c) { return !(c & ~127); }
int toascii(int c) { return c & 127; }
int tolower(int c) { return IN(c, -128, 255) ? lowered[c] : c; }
int toupper(int c) { return IN(c, -128, 255) ? raised[c] : c; }
