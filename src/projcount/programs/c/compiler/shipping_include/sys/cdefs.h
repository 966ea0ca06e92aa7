/* clang lacks the built-in with which _FORTIFY_SOURCE wraps printf in the gcc that it poses as. */
#include_next <sys/cdefs.h>
#undef __va_arg_pack
#undef __va_arg_pack_len
