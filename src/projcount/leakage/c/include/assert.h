/* As in CBMC, an assertion restricts nothing. */
#undef assert
#ifdef NDEBUG
#define assert(condition) ((void)0)
#else
#define assert(condition) ((void)!(condition))
#endif
#define static_assert _Static_assert
