/* As in CBMC, an assertion restricts nothing. */
#include_next <assert.h>
#ifndef NDEBUG
#undef assert
#define assert(...) ((void)!(__VA_ARGS__))
#endif
