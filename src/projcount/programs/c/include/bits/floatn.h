/* glibc expects _Float32 and its kin to be keywords from gcc 7 on. clang needs the typedefs. */
#include <features.h>
#pragma push_macro("__GNUC_PREREQ")
#undef __GNUC_PREREQ
#define __GNUC_PREREQ(major, minor) ((major) * 100 + (minor) <= 402)
#include_next <bits/floatn.h>
#pragma pop_macro("__GNUC_PREREQ")
