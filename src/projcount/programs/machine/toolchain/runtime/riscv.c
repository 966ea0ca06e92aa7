/* The shared prologues and epilogues of -msave-restore. A frame holds ra and the first few of s0
   to s11, from the top down, and its size is a multiple of 16. */
#ifdef __riscv
#if __riscv_xlen == 64
__asm__(".set .Lword, 8; .macro put r, at; sd \\r, \\at(sp); .endm;"
        ".macro get r, at; ld \\r, \\at(sp); .endm");
#else
__asm__(".set .Lword, 4; .macro put r, at; sw \\r, \\at(sp); .endm;"
        ".macro get r, at; lw \\r, \\at(sp); .endm");
#endif

__asm__(".macro each move\n"
        "  .set .Lat, .Lframe\n"
        "  .irp r, ra, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11\n"
        "    .set .Lat, .Lat - .Lword\n"
        "    .if .Lat >= 0; \\move \\r, .Lat; .endif\n"
        "  .endr\n"
        ".endm\n"
        ".text\n"
        ".irp count, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12\n"
        "  .set .Lframe, ((\\count + 1) * .Lword + 15) / 16 * 16\n"
        "  .weak __riscv_save_\\count, __riscv_restore_\\count\n"
        "  __riscv_save_\\count: addi sp, sp, -.Lframe; each put; jr t0\n"
        "  __riscv_restore_\\count: each get; addi sp, sp, .Lframe; ret\n"
        ".endr");
#endif
