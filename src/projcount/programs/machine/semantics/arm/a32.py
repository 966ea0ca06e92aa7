"""The scalar encodings of A32, ARM's instructions of 32 bits."""

from functools import partial

from projcount.programs.machine.semantics.arm import dsp, integers
from projcount.programs.machine.semantics.arm.registers import PC, scalar
from projcount.programs.machine.semantics.encodings import Fields, do_nothing

_DATA = "and eor sub rsb add adc sbc rsc tst teq cmp cmn orr mov bic mvn"
_PARALLEL = {"add16": 0, "asx": 1, "sax": 2, "sub16": 3, "add8": 4, "sub8": 7}
_SIZES = {"": (0, 4), "d": (1, 8), "b": (2, 1), "h": (3, 2)}


def _is_data(f: Fields) -> bool:
    if f.o >> 2 == 2:  # a comparison
        return bool(f.f) and not f.d | f.D
    if f.d == PC and (f.f or f.o == 2):
        return False  # a return from an exception, as SLEIGH takes any `sub pc` to be
    return not (f.o in (13, 15) and f.n | f.N)


def _writes_back_safely(f: Fields, *moved: int) -> bool:
    """Without the forms that act as if unprivileged."""
    return f.n | f.N not in (PC, *moved) and f.p >= f.w if f.w or not f.p else True


def _is_single(f: Fields) -> bool:
    return _writes_back_safely(f, f.t) and (f.t != PC or f.l > f.b)


def _is_half(f: Fields) -> bool:
    return f.o >= 1 and (f.l or f.o == 1) > 0 and _writes_back_safely(f, f.T)


def _is_double(f: Fields) -> bool:
    return f.T % 2 == 0 and f.T != 14 and _writes_back_safely(f, f.T, f.T + 1)


def _is_multiple(f: Fields) -> bool:
    return f.r > 0 and not (f.w and f.r >> f.N & 1) and f.r >> PC <= f.l


def _is_long(f: Fields) -> bool:
    return f.H != f.L


def _is_even(size: int, f: Fields) -> bool:
    return size < 8 or (f.T % 2 == 0 and f.T != 14)


A32 = [
    scalar(_DATA, "cccc 001 oooo f nnnn dddd rrrr iiiiiiii", None, _is_data),
    scalar(_DATA, "cccc 000 oooo f nnnn dddd iiiii hh0 mmmm", None, _is_data),
    scalar(_DATA, "cccc 000 oooo f NNNN DDDD SSSS 0hh1 MMMM", None, _is_data),
    scalar("movw movt", "cccc 00110t00 iiii DDDD iiiiiiiiiiii"),
    scalar("ldr", "cccc 0101 u001 1111 tttt iiiiiiiiiiii"),
    *(
        scalar(
            name,
            f"cccc {rest}",
            partial(integers.load_literal, size, "s" in name),
            partial(_is_even, size),
        )
        for name, size, rest in (
            ("ldrb", 1, "0101 u101 1111 TTTT iiiiiiiiiiii"),
            ("ldrh", 2, "0001 u101 1111 TTTT iiii 1011 iiii"),
            ("ldrsb", 1, "0001 u101 1111 TTTT iiii 1101 iiii"),
            ("ldrsh", 2, "0001 u101 1111 TTTT iiii 1111 iiii"),
            ("ldrd", 8, "0001 u100 1111 TTTT iiii 1101 iiii"),
        )
    ),
    scalar("ldr str ldrb strb", "cccc 010 pubwl NNNN tttt iiiiiiiiiiii", None, _is_single),
    scalar("ldr str ldrb strb", "cccc 011 pubwl nnnn tttt iiiii hh0 MMMM", None, _is_single),
    scalar("ldrh strh ldrsb ldrsh", "cccc 000 pu1wl NNNN TTTT iiii 1oo1 iiii", None, _is_half),
    scalar("ldrh strh ldrsb ldrsh", "cccc 000 pu0wl nnnn TTTT 0000 1oo1 MMMM", None, _is_half),
    scalar("ldrd strd", "cccc 000 pu1w0 NNNN TTTT iiii 11s1 iiii", None, _is_double),
    scalar(
        "ldrd strd",
        "cccc 000 pu0w0 nnnn TTTT 0000 11s1 MMMM",
        only_if=lambda f: _is_double(f) and (f.s or f.M >> 1 != f.T >> 1),
    ),
    scalar("ldm stm push pop", "cccc 100 pu0wl NNNN rrrrrrrrrrrrrrrr", None, _is_multiple),
    scalar("b bl", "cccc 101l iiiiiiiiiiiiiiiiiiiiiiii"),
    scalar("bx blx", "cccc 00010010 111111111111 00l1 MMMM"),
    scalar("mul", "cccc 0000000f DDDD 0000 MMMM 1001 NNNN"),
    scalar("mla", "cccc 0000001f DDDD AAAA MMMM 1001 NNNN"),
    scalar("mls", "cccc 00000110 DDDD AAAA MMMM 1001 NNNN"),
    scalar("umaal", "cccc 00000100 HHHH LLLL MMMM 1001 NNNN", None, _is_long),
    scalar("umull umlal smull smlal", "cccc 00001saf HHHH LLLL MMMM 1001 NNNN", None, _is_long),
    scalar("sdiv udiv", "cccc 011100u1 DDDD 1111 MMMM 0001 NNNN", integers.divide),
    scalar("clz", "cccc 00010110 1111 DDDD 1111 0001 MMMM"),
    scalar("rev rev16", "cccc 01101011 1111 DDDD 1111 h011 MMMM"),
    scalar("revsh", "cccc 01101111 1111 DDDD 1111 1011 MMMM"),
    scalar("rbit", "cccc 01101111 1111 DDDD 1111 0011 MMMM", integers.reverse_bits),
    scalar(
        "sxtb sxth sxtb16 uxtb uxth uxtb16 sxtab sxtah sxtab16 uxtab uxtah uxtab16",
        "cccc 01101uoo nnnn DDDD rr00 0111 MMMM",
        only_if=lambda f: f.o != 1,
    ),
    scalar("sbfx ubfx", "cccc 01111u1 wwwww DDDD iiiii 101 NNNN", None, lambda f: f.i + f.w < 32),
    scalar("bfi bfc", "cccc 0111110 wwwww DDDD iiiii 001 nnnn", None, lambda f: f.i <= f.w),
    scalar("pkhbt pkhtb", "cccc 01101000 NNNN DDDD iiiii h01 MMMM"),
    scalar("sel", "cccc 01101000 NNNN DDDD 1111 1011 MMMM"),
    scalar("qadd qsub qdadd qdsub", "cccc 00010ts0 NNNN DDDD 0000 0101 MMMM", dsp.saturating_sum),
    scalar("ssat usat", "cccc 01101u1 wwwww DDDD iiiii h01 NNNN", dsp.saturate_word),
    scalar("ssat16 usat16", "cccc 01101u10 wwww DDDD 1111 0011 NNNN", dsp.saturate_halves),
    scalar("usad8 usada8", "cccc 01111000 DDDD aaaa MMMM 0001 NNNN", dsp.sum_differences),
    scalar(
        "smlaxy",
        "cccc 00010000 DDDD aaaa MMMM 1yx0 NNNN",
        partial(dsp.multiply_halves, False),
        lambda f: f.a != PC,
    ),
    scalar(
        "smulxy",
        "cccc 00010110 DDDD 0000 MMMM 1yx0 NNNN",
        dsp.without_addend(partial(dsp.multiply_halves, False)),
    ),
    scalar(
        "smlalxy",
        "cccc 00010100 HHHH LLLL MMMM 1yx0 NNNN",
        partial(dsp.multiply_halves, True),
        _is_long,
    ),
    scalar(
        "smlawy",
        "cccc 00010010 DDDD aaaa MMMM 1y00 NNNN",
        dsp.multiply_word_by_half,
        lambda f: f.a != PC,
    ),
    scalar(
        "smulwy",
        "cccc 00010010 DDDD 0000 MMMM 1y10 NNNN",
        dsp.without_addend(dsp.multiply_word_by_half),
    ),
    scalar(
        "smlad smlsd smuad smusd",
        "cccc 01110000 DDDD aaaa MMMM 0sx1 NNNN",
        partial(dsp.multiply_dual, False),
    ),
    scalar(
        "smlald smlsld",
        "cccc 01110100 HHHH LLLL MMMM 0sx1 NNNN",
        partial(dsp.multiply_dual, True),
        _is_long,
    ),
    scalar(
        "smmla smmls smmul",
        "cccc 01110101 DDDD aaaa MMMM ssr1 NNNN",
        dsp.multiply_high,
        lambda f: f.s == 0 or (f.s == 3 and f.a != PC),
    ),
    scalar("nop yield", "cccc 00110010 0000 1111 0000 0000000h", do_nothing),
    scalar("csdb", "1110 00110010 0000 1111 0000 00010100", do_nothing),
    scalar("clrex", "1111 01010111 1111 1111 0000 0001 1111", do_nothing),
    scalar("dsb dmb isb", "1111 01010111 1111 1111 0000 01oo kkkk", do_nothing, lambda f: f.o < 3),
    scalar("pld pldw", "1111 0101 ur01 NNNN 1111 iiiiiiiiiiii", integers.prefetch),
    scalar("pld pldw", "1111 0111 ur01 NNNN 1111 iiiii hh0 MMMM", integers.prefetch_by_register),
    scalar("mrc", "cccc 1110 0001 1101 TTTT 1111 0111 0000", integers.read_thread_pointer),
]
A32 += [
    scalar(
        f"s{kind}{operation} u{kind}{operation}",
        f"cccc 01100u {prefix:02b} NNNN DDDD 1111 {code:03b}1 MMMM",
        partial(dsp.parallel, operation, kind),
    )
    for operation, code in _PARALLEL.items()
    for prefix, kind in enumerate(("", "q", "h"), 1)
]
A32 += [
    scalar(
        name + suffix,
        f"cccc 00011{code:02b}{rest}",
        partial(action, size),
        partial(_is_even, size),
    )
    for suffix, (code, size) in _SIZES.items()
    for name, rest, action in (
        ("ldrex", "1 NNNN TTTT 1111 1001 1111", integers.load_ordered),
        ("strex", "0 NNNN DDDD 1111 1001 TTTT", integers.store_exclusive),
    )
]
