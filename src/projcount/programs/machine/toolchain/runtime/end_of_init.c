/* The .init sections of objects are pieces of one function, which the last object ends. */
#if defined __x86_64__ || defined __i386__
__asm__(".section .init, \"ax\"; ret");
#endif
