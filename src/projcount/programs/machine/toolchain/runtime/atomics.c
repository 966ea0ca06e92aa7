/* AArch64's outline atomics, for one thread. They may change only x16, x17 and the flags. */
#ifdef __aarch64__
__asm__(".macro start name\n"
        "  .irp order, relax, acq, rel, acq_rel, sync\n"
        "    .weak __aarch64_\\name\\()_\\order\n"
        "    __aarch64_\\name\\()_\\order:\n"
        "  .endr\n"
        ".endm\n"
        ".macro update name, operation, r, suffix\n"
        "  start \\name; ldr\\suffix \\r\\()16, [x1]; \\operation \\r\\()17, \\r\\()16, \\r\\()0\n"
        "  str\\suffix \\r\\()17, [x1]; mov x0, x16; ret\n"
        ".endm\n"
        ".macro atomics size, r, extend, suffix\n"
        "  start cas\\size; ldr\\suffix \\r\\()16, [x2]; cmp \\r\\()16, \\r\\()0, \\extend\n"
        "  b.ne 1f; str\\suffix \\r\\()1, [x2]; 1: mov x0, x16; ret\n"
        "  start swp\\size; ldr\\suffix \\r\\()16, [x1]; str\\suffix \\r\\()0, [x1]\n"
        "  mov x0, x16; ret\n"
        "  update ldadd\\size, add, \\r, \\suffix; update ldclr\\size, bic, \\r, \\suffix\n"
        "  update ldeor\\size, eor, \\r, \\suffix; update ldset\\size, orr, \\r, \\suffix\n"
        ".endm\n"
        ".text\n"
        "atomics 1, w, uxtb, b; atomics 2, w, uxth, h; atomics 4, w, uxtw; atomics 8, x, uxtx");
#endif
