"""The scalar encodings of Thumb. In one of 32 bits, the first halfword is the high one."""

from functools import partial

from projcount.programs.machine.semantics.arm import dsp, integers
from projcount.programs.machine.semantics.arm.registers import PC, SP, scalar
from projcount.programs.machine.semantics.encodings import Encoding, Fields, do_nothing

_LOGIC = "and bic orr orn eor mov mvn tst teq lsl lsr asr ror rrx"
_ARITHMETIC = "add adc sbc sub rsb cmp cmn"
_SINGLE = "ldr str ldrb strb ldrh strh ldrsb ldrsh"
_PARALLEL = {"add8": 0, "add16": 1, "asx": 2, "sub8": 4, "sub16": 5, "sax": 6}


def word_of(code: bytes) -> int:
    return int.from_bytes(code[2:] + code[:2], "little")


def from_a32(encoding: Encoding) -> Encoding:
    """NEON and VFP differ between the modes only in their first byte."""
    start, rest = encoding.pattern[:8], encoding.pattern[8:]
    if start.startswith("1111001"):
        start = f"111{start[7]}1111"
    else:
        start = "11111001" if start == "11110100" else start.replace("cccc", "1110")
    return Encoding(encoding.name, start + rest, encoding.action, encoding.only_if)


def _is_logic(f: Fields) -> bool:
    return f.o < 5 and (f.n != PC or f.o in (2, 3)) and (f.d != PC or f.f > f.o % 4)


def _is_arithmetic(f: Fields) -> bool:
    return f.o in (0, 2, 3, 5, 6) and (f.d != PC or (f.f == 1 and f.o in (0, 5)))


def _is_single(f: Fields) -> bool:
    return f.z < 3 and (not f.s or f.l > f.z >> 1) and (f.t != PC or (f.z, f.l) == (2, 1))


def _is_indexed(f: Fields) -> bool:
    return _is_single(f) and (f.t != f.N if f.w else f.p > f.u)


def _is_double(f: Fields) -> bool:
    is_safe = f.N not in (f.T, f.U) if f.w else f.p
    return bool(is_safe) and not (f.l and f.T == f.U)


def _is_multiple(f: Fields) -> bool:
    is_listed = f.r.bit_count() > 1 and not f.r >> SP & 1 and f.r >> 14 <= 1 + f.l
    if (f.o, f.w, f.l, f.N) == (1, 1, 0, SP):
        return False  # SLEIGH takes `stmia sp!` for a push
    return f.o in (1, 2) and is_listed and not (f.w and f.r >> f.N & 1)


def _is_long(f: Fields) -> bool:
    return f.H != f.L


def _is_it(f: Fields) -> bool:
    return f.k > 0 and f.c < 14


_NARROW = [
    scalar("lsl lsr asr mov", "000 oo iiiii mmm ddd", None, lambda f: f.o < 3),
    scalar("add sub", "00011 io mmm nnn ddd"),
    scalar("mov cmp add sub", "001 oo ddd iiiiiiii"),
    scalar("and eor lsl lsr asr adc sbc ror", "010000 0ooo mmm ddd"),
    scalar("tst rsb cmp cmn orr mul bic mvn", "010000 1ooo mmm ddd"),
    scalar("add mov", "010001 o0 d mmmm ddd", None, lambda f: f.d & f.m != PC),
    scalar("cmp", "010001 01 N MMMM NNN", None, lambda f: f.N | f.M > 7),
    scalar("bx blx", "010001 11 l MMMM 000"),
    scalar("ldr", "01001 ttt iiiiiiii"),
    scalar(_SINGLE, "0101 ooo mmm nnn ttt"),
    scalar("ldr str ldrb strb", "011 bl iiiii nnn ttt"),
    scalar("ldrh strh", "1000 l iiiii nnn ttt"),
    scalar("ldr str", "1001 l ttt iiiiiiii"),
    scalar("adr add", "1010 s ddd iiiiiiii"),
    scalar("add sub", "10110000 o iiiiiii"),
    scalar("cbz cbnz", "1011 o0i1 iiiii nnn"),
    scalar("sxth sxtb uxth uxtb", "10110010 oo mmm ddd"),
    scalar("push pop", "1011 l10 rrrrrrrrr", None, lambda f: f.r),
    scalar("rev rev16 revsh", "10111010 oo mmm ddd", None, lambda f: f.o != 2),
    scalar("it", "10111111 cccc kkkk", do_nothing, _is_it),
    scalar("nop yield", "10111111 000h 0000", do_nothing),
    scalar("ldm", "11001 nnn rrrrrrrr", None, lambda f: f.r),
    scalar("stm", "11000 nnn rrrrrrrr", None, lambda f: f.r and not f.r >> f.n & 1),
    scalar("b", "1101 cccc iiiiiiii", None, lambda f: f.c < 14),
    scalar("b", "11100 iiiiiiiiiii"),
]
THUMB = [
    *_NARROW,
    scalar(
        _LOGIC, "1110101 0ooo f nnnn 0iii dddd iihh MMMM", integers.logic_with_register, _is_logic
    ),
    scalar(
        _LOGIC, "11110i0 0ooo f nnnn 0iii dddd iiiiiiii", integers.logic_with_constant, _is_logic
    ),
    scalar(_ARITHMETIC, "1110101 1ooo f NNNN 0iii dddd iihh MMMM", None, _is_arithmetic),
    scalar(_ARITHMETIC, "11110i0 1ooo f NNNN 0iii dddd iiiiiiii", None, _is_arithmetic),
    scalar("addw subw adr", "11110i10 s0s0 nnnn 0iii DDDD iiiiiiii", None, lambda f: f.s in (0, 3)),
    scalar("movw movt", "11110i10 t100 iiii 0iii DDDD iiiiiiii"),
    scalar("lsl lsr asr ror", "11111010 0hhf NNNN 1111 DDDD 0000 MMMM"),
    scalar(_SINGLE, "1111100s 1zzl NNNN tttt iiiiiiiiiiii", None, _is_single),
    scalar(_SINGLE, "1111100s 0zzl NNNN tttt 1puw iiiiiiii", None, _is_indexed),
    scalar(_SINGLE, "1111100s 0zzl NNNN tttt 000000 ii MMMM", None, _is_single),
    scalar("ldr", "11111000 u101 1111 tttt iiiiiiiiiiii"),
    scalar(
        "ldrb", "11111000 u001 1111 TTTT iiiiiiiiiiii", partial(integers.load_literal, 1, False)
    ),
    scalar(
        "ldrh", "11111000 u011 1111 TTTT iiiiiiiiiiii", partial(integers.load_literal, 2, False)
    ),
    scalar(
        "ldrsb", "11111001 u001 1111 TTTT iiiiiiiiiiii", partial(integers.load_literal, 1, True)
    ),
    scalar(
        "ldrsh", "11111001 u011 1111 TTTT iiiiiiiiiiii", partial(integers.load_literal, 2, True)
    ),
    scalar("ldrd strd", "1110100 pu1wl NNNN TTTT UUUU iiiiiiii", None, _is_double),
    scalar(
        "ldrd",
        "1110100 1u101 1111 TTTT UUUU iiiiiiii",
        partial(integers.load_literal, 8, False),
        lambda f: f.T != f.U,
    ),
    scalar("ldm stm push pop", "1110100 oo0wl NNNN rrrrrrrrrrrrrrrr", None, _is_multiple),
    scalar("b", "11110 s cccc iiiiii 10j0k iiiiiiiiiii", None, lambda f: f.c < 14),
    scalar("b bl", "11110 s iiiiiiiiii 1lj1k iiiiiiiiiii"),
    scalar("tbb tbh", "111010001101 nnnn 1111 0000 000h MMMM"),
    scalar("mul mla", "111110110000 NNNN aaaa DDDD 0000 MMMM"),
    scalar("mls", "111110110000 NNNN AAAA DDDD 0001 MMMM"),
    scalar("smull umull smlal umlal", "111110111au0 NNNN LLLL HHHH 0000 MMMM", None, _is_long),
    scalar("umaal", "111110111110 NNNN LLLL HHHH 0110 MMMM", None, _is_long),
    scalar("sdiv udiv", "1111101110u1 NNNN 1111 DDDD 1111 MMMM", integers.divide),
    scalar("clz", "111110101011 NNNN 1111 DDDD 1000 MMMM", None, lambda f: f.N == f.M),
    scalar(
        "rev rev16 revsh",
        "111110101001 NNNN 1111 DDDD 10oo MMMM",
        only_if=lambda f: f.N == f.M and f.o != 2,
    ),
    scalar(
        "rbit", "111110101001 NNNN 1111 DDDD 1010 MMMM", integers.reverse_bits, lambda f: f.N == f.M
    ),
    scalar(
        "sxtb sxth sxtb16 uxtb uxth uxtb16 sxtab sxtah sxtab16 uxtab uxtah uxtab16",
        "11111010 0oou nnnn 1111 DDDD 10rr MMMM",
        only_if=lambda f: f.o < 3,
    ),
    scalar("sbfx ubfx", "11110011u100 NNNN 0iii DDDD ii0wwwww", None, lambda f: f.i + f.w < 32),
    scalar("bfi bfc", "111100110110 nnnn 0iii DDDD ii0wwwww", None, lambda f: f.i <= f.w),
    scalar("pkhbt pkhtb", "111010101100 NNNN 0iii DDDD iih0 MMMM"),
    scalar("sel", "111110101010 NNNN 1111 DDDD 1000 MMMM"),
    scalar("qadd qsub qdadd qdsub", "111110101000 NNNN 1111 DDDD 10st MMMM", dsp.saturating_sum),
    scalar(
        "ssat usat",
        "11110011u0h0 NNNN 0iii DDDD ii0wwwww",
        dsp.saturate_word,
        lambda f: f.i or not f.h,
    ),
    scalar("ssat16 usat16", "11110011u010 NNNN 0000 DDDD 0000wwww", dsp.saturate_halves),
    scalar("usad8 usada8", "111110110111 NNNN aaaa DDDD 0000 MMMM", dsp.sum_differences),
    scalar(
        "smlaxy smulxy",
        "111110110001 NNNN aaaa DDDD 00xy MMMM",
        partial(dsp.multiply_halves, False),
    ),
    scalar(
        "smlalxy",
        "111110111100 NNNN LLLL HHHH 10xy MMMM",
        partial(dsp.multiply_halves, True),
        _is_long,
    ),
    scalar("smlawy smulwy", "111110110011 NNNN aaaa DDDD 000y MMMM", dsp.multiply_word_by_half),
    scalar(
        "smlad smlsd smuad smusd",
        "111110110st0 NNNN aaaa DDDD 000x MMMM",
        partial(dsp.multiply_dual, False),
        lambda f: f.s != f.t,
    ),
    scalar(
        "smlald smlsld",
        "11111011110s NNNN LLLL HHHH 110x MMMM",
        partial(dsp.multiply_dual, True),
        _is_long,
    ),
    scalar(
        "smmla smmls smmul",
        "1111101101st NNNN aaaa DDDD 000r MMMM",
        dsp.multiply_high,
        lambda f: f.s != f.t and not (f.s and f.a == PC),
    ),
    scalar("nop yield", "111100111010 1111 1000 0000 0000000h", do_nothing),
    scalar("csdb", "111100111010 1111 1000 0000 00010100", do_nothing),
    scalar("clrex", "111100111011 1111 1000 1111 0010 1111", do_nothing),
    scalar("dsb dmb isb", "111100111011 1111 1000 1111 01oo kkkk", do_nothing, lambda f: f.o < 3),
    scalar("pld pldw", "11111000 u0w1 NNNN 1111 iiiiiiiiiiii", integers.prefetch, lambda f: f.u),
    scalar("pld pldw", "11111000 00w1 NNNN 1111 1100 iiiiiiii", integers.prefetch),
    scalar("pld pldw", "11111000 00w1 NNNN 1111 000000 ii MMMM", integers.prefetch_by_register),
    scalar("mrc", "1110 1110 0001 1101 TTTT 1111 0111 0000", integers.read_thread_pointer),
    scalar("ldrex", "111010000101 NNNN TTTT 1111 iiiiiiii", partial(integers.load_ordered, 4)),
    scalar("ldrexb", "111010001101 NNNN TTTT 1111 0100 1111", partial(integers.load_ordered, 1)),
    scalar("ldrexh", "111010001101 NNNN TTTT 1111 0101 1111", partial(integers.load_ordered, 2)),
    scalar(
        "ldrexd",
        "111010001101 NNNN TTTT UUUU 0111 1111",
        partial(integers.load_ordered, 8),
        lambda f: f.T != f.U,
    ),
    scalar("strex", "111010000100 NNNN TTTT DDDD iiiiiiii", partial(integers.store_exclusive, 4)),
    scalar("strexb", "111010001100 NNNN TTTT 1111 0100 DDDD", partial(integers.store_exclusive, 1)),
    scalar("strexh", "111010001100 NNNN TTTT 1111 0101 DDDD", partial(integers.store_exclusive, 2)),
    scalar("strexd", "111010001100 NNNN TTTT UUUU 0111 DDDD", partial(integers.store_exclusive, 8)),
]
THUMB += [
    scalar(
        f"s{kind}{operation} u{kind}{operation}",
        f"11111010 1{code:03b} NNNN 1111 DDDD 0u{prefix:02b} MMMM",
        partial(dsp.parallel, operation, kind),
    )
    for operation, code in _PARALLEL.items()
    for prefix, kind in enumerate(("", "q", "h"))
]
