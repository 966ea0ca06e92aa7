/* With a side channel, assert is the real one. Otherwise it restricts nothing, as in CBMC, and the
   code as written only notes where it fails. */
#include_next <assert.h>
#if !defined NDEBUG && !defined __PROJCOUNT_ASSERT_ABORTS
#undef assert
#ifdef __OPTIMIZE__
#define assert(...) ((void)!(__VA_ARGS__))
#else
void __projcount_assert(int);
#define assert(...) __projcount_assert(!!(__VA_ARGS__))
#endif
#endif
