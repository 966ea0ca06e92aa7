"""The x86 instructions that are compared with the processor, as templates.

Braces list alternatives. A capital stands for a random operand: B, W, D and Q for registers by
size, H for a byte that may be a high one, A for an address-sized one, P, X and Y for vectors, M and
a number for memory of so many bits, and I for an immediate. `%ax` is eax or rax.
"""

import random
import re

from support.x86_processor import MEMORY, general_registers

_SIZES = {8: "byte", 16: "word", 32: "dword", 64: "qword", 80: "tbyte", 128: "xmmword"}
_SIZES[256] = "ymmword"
_WIDE = (("W", "M16"), ("D", "M32"), ("Q", "M64"))
_ALL = (("B", "M8"), ("H", "M8"), *_WIDE)
_CONDITIONS = "{o|no|b|ae|e|ne|be|a|s|ns|p|np|l|ge|le|g}"
_ALU, _SHIFTS = "{add|adc|sub|sbb|and|or|xor|cmp|test}", "{shl|shr|sar|rol|ror|rcl|rcr}"
# SLEIGH decodes FMA and gathers with wide indices only on x86-64.
_ONLY_64 = re.compile(r"\bQ\b|\br([a-d]x|[sd]i|[sb]p|ip|\d+[bwd]?)\b|# 64|^vf|gatherq")


def _sized(template, sizes=_ALL):
    """R is a register and N is memory, in each of the sizes."""
    return [template.replace("R", r).replace("N", m) + " # 64" * (r == "Q") for r, m in sizes]


def _binary(names, last="", has_mmx=False, avx="XY"):
    templates = [f"{names} X, {{X|M128}}{last}", *[f"{names} P, {{P|M64}}{last}"] * has_mmx]
    return templates + [
        f"v{names} {v}, {v}, {{{v}|M{128 if v == 'X' else 256}}}{last}" for v in avx
    ]


def _unary(names, last=""):
    return [f"{{|v}}{names} X, {{X|M128}}{last}", f"v{names} Y, {{Y|M256}}{last}"]


def _scalar(names, last=""):
    forms = (("s", 32), ("d", 64))
    starts = ("{}s{} X,", "v{}s{} X, X,")
    return [f"{s.format(names, t)} {{X|M{bits}}}{last}" for t, bits in forms for s in starts]


_EXACT_SCALAR = [
    *_sized(_ALU + " {R, R|R, N|N, R|R, -3|N, 77}"),
    *_sized("{inc|dec|neg|not} {R|N}"),
    *_sized("{mov|xchg} {R, R|R, N|N, R}"),
    *_sized("mov {R|N}, {-1|99}"),
    *_sized("{xadd|cmpxchg} {R|N}, R"),
    *_sized("lock {xadd|cmpxchg|add|adc|sub|sbb|and|or|xor|xchg} N, R", _WIDE[1:]),
    *_sized("lock {inc|dec|neg|not} N", _WIDE[1:]),
    *_sized("cmov" + _CONDITIONS + " R, {R|N}", _WIDE),
    *_sized("{popcnt R, R|popcnt R, N|movbe R, N|movbe N, R}", _WIDE),
    *_sized("lea R, {[%bx+%si*8-77]|[%si*4+8]|[%bp]}", _WIDE),
    *_sized("{bswap R|movnti N, R}", _WIDE[1:]),
    *_sized("{adcx|adox} R, {R|N}", _WIDE[1:]),
    *_sized("{mulx|pdep|pext} R, R, {R|N}", _WIDE[1:]),
    *_sized("{shlx|shrx|sarx} R, {R|N}, R", _WIDE[1:]),
    *_sized("rorx R, {R|N}, {I|0|7}", _WIDE[1:]),
    _ALU + " {al, 200|ax, 40000|eax, 0x80000001|rax, -0x7fffffff|Q, -0x80000000|D, 0xffff0000}",
    "{xor|sub|sbb|adc|cmp|xadd|xchg|cmpxchg|mov} {eax, eax|ecx, ecx|al, ah}",
    "{cmpxchg ecx, eax|cmpxchg eax, ecx|mulx eax, eax, ecx|xchg eax, r8d|xchg ax, W|xchg rax, Q}",
    "{xadd|cmpxchg|xchg} [%ax], %ax",
    "{|mov eax, [%si]; mov edx, [%si+4];} {|lock} cmpxchg8b [%si]",
    "{|mov rax, [rsi]; mov rdx, [rsi+8];} {|lock} cmpxchg16b [rsi]",
    "{movzx|movsx} {W, H|W, M8|D, H|D, B|D, M8|D, W|D, M16|Q, B|Q, M8|Q, W|Q, M16}",
    "{movsxd Q, D|movsxd Q, M32|movabs Q, 0x8877665544332211|mov Q, -0x80000000}",
    "{lea Q, [eax+ecx*2-4]|lea D, [eax+ecx]|lea Q, [rip-99]|mov eax, [0x20000100]}",
    ".byte 0x67; call 1f; not eax; 1:",
    ".byte 0x66, 0x66, 0x48; call 1f; not rax; 1:",
    "set" + _CONDITIONS + " {H|B|M8}",
    "crc32 {D, H|D, M8|D, W|D, M16|D, D|D, M32|Q, B|Q, Q|Q, M64}",
    "{cbw|cwde|cwd|cdq|clc|stc|cmc|cld|std|lahf|sahf|cdqe # 64|cqo # 64}",
    "{push A|pop A|push -5|push 0x12345678|push %sp|pop %sp|push W|pop W|leave # %bp=@}",
    "{push|pop} {qword ptr [rsp+8]|qword ptr [rsi]|dword ptr [esp+4] # 32|dword ptr [esi] # 32}",
    "{pushfq # 64|pushfd # 32}",
    "and dword ptr [%sp], 0x200cd5; {popfq # 64|popfd # 32}",
    "{nop|nop M32|nop M16|pause|endbr32|endbr64 # 64|lfence|mfence|sfence|wait|xchg ax, ax}",
    "{prefetcht0|prefetcht1|prefetcht2|prefetchnta|prefetchw|clflush} M8",
    "{movs|stos|lods|cmps|scas}{b|w|d|q # 64} # %si=@ %di=@",
    "{rep movs|rep stos|rep lods|{repe|repne} {cmps|scas}}{b|w|d|q # 64} # %si=@ %di=@ %cx<4",
    "j" + _CONDITIONS + " 1f; not eax; 1:",
    "{jmp|loop|jecxz} 1f; not eax; 1: # %cx<3",
    "{jrcxz 1f; not eax; 1: # rcx<2|jne 1f; .fill 200, 1, 0x90; 1:}",
    "call 1f; jmp 2f; 1: {ret|ret 16|rep ret|.byte 0xf2, 0xc3}; 2:",
    "lea eax, [1f]; {jmp|call|notrack jmp} %ax; not ecx; 1:",
    "lea eax, [1f]; push %ax; {jmp|call} {qword ptr [rsp]; 1:|dword ptr [esp]; 1: # 32}",
]
_WITH_UNDEFINED_FLAGS = [
    *_sized(_SHIFTS + " {R, 1|R, cl|R, I|N, cl|N, 5|R, 0}"),
    *_sized("{shld|shrd} {R|N}, R, {cl|I|1|0}", _WIDE[1:]),
    *_sized("{mul|imul|div|idiv} {R|N}"),
    *_sized("imul R, {R|N}{|, -7|, 3000}", _WIDE),
    *_sized("{bt|bts|btr|btc} {R, R|R, I|N, I}", _WIDE),
    *_sized("{bsf|bsr|tzcnt|lzcnt} R, {R|N}", _WIDE),
    *_sized("{andn R, R, R|andn R, R, N|{blsi|blsr|blsmsk} R, {R|N}}", _WIDE[1:]),
    *_sized("{bextr|bzhi} R, {R|N}, R", _WIDE[1:]),
    "sub ecx, 900; movsx %cx, cx; {|lock} {bts|btr|btc} [%si], {cx|ecx|rcx} # %cx<1800",
    "sub ecx, 900; movsx %cx, cx; bt [%si], {cx|ecx|rcx} # %cx<1800",
    "and ecx, 0x3f3f; bextr {D, D, ecx|Q, Q, rcx}",
    "{xor edx, edx; div|cdq; idiv} ecx",
    "{xor edx, edx; div|cqo; idiv} rcx",
    "{bsf|bsr|tzcnt|lzcnt} {eax, ecx|rax, rcx|ax, cx} # %cx<2",
    _SHIFTS + " {ecx|cl}, cl",
]
_WITH_MMX = (
    "p{and|andn|or|xor|{add|sub}{b|w|d|q|sb|sw|usb|usw}|cmp{eq|gt}{b|w|d}|{min|max}{ub|sw}"
    "|avg{b|w}|sign{b|w|d}|mul{lw|hw|huw|hrsw|udq}|madd{wd|ubsw}|sadbw|h{add|sub}{w|d|sw}"
    "|ack{sswb|ssdw|uswb}|shufb|unpckh{bw|wd|dq}}"
)
_SHIFTED = "ps{llw|lld|llq|rlw|rld|rlq|raw|rad}"
_EXTENSIONS = (("bw", 64), ("bd", 32), ("bq", 16), ("wd", 64), ("wq", 32), ("dq", 64))
_EXACT_VECTOR = [
    *_binary(_WITH_MMX, has_mmx=True),
    *_binary("p{cmp{eq|gt}q|{min|max}{sb|uw|sd|ud}|mul{ld|dq}|ackusdw|unpckhqdq}"),
    *_binary("{punpckl{bw|wd|dq|qdq}|{and|andn|or|xor|unpckl|unpckh}p{s|d}}"),
    *_binary("{shufps|shufpd|pblendw|blendps|blendpd}", ", I"),
    *_binary("palignr", ", {I|3|8|13|16|21}", has_mmx=True),
    *_binary("aes{enc|dec}{|last}", avx="X"),
    *_binary("pclmulqdq", ", {0|1|16|17|I}", avx="X"),
    *_binary("{sha1{nexte|msg1|msg2}|sha256{rnds2|msg1|msg2}}", avx=""),
    *_binary("sha1rnds4", ", {0|1|2|3}", avx=""),
    *_binary("{pblendvb|blendvps|blendvpd}", avx=""),
    *_unary("{pabs{b|w|d}|ptest|movs{l|h}dup|mov{dqa|dqu|aps|ups|apd|upd}}"),
    *_unary("pshuf{d|lw|hw}", ", I"),
    "{|v}{phminposuw|aesimc} X, {X|M128}",
    "{|v}aeskeygenassist X, {X|M128}, I",
    "{punpckl{bw|wd|dq} P, {P|M32}|pabs{b|w|d} P, {P|M64}|pshufw P, {P|M64}, I|emms}",
    "v{pblendvb|blendvps|blendvpd} {X, X, {X|M128}, X|Y, Y, {Y|M256}, Y}",
    "v{psllv{d|q}|psrlv{d|q}|psravd|permilp{s|d}} {X, X, {X|M128}|Y, Y, {Y|M256}}",
    "{vtestp{s|d} {X, {X|M128}|Y, {Y|M256}}|vpermilp{s|d} {X, {X|M128}|Y, {Y|M256}}, I}",
    "{vpblendd X, X, {X|M128}, I|v{pblendd|perm2i128|perm2f128} Y, Y, {Y|M256}, I}",
    "{vperm{q|pd} Y, {Y|M256}, I|vperm{d|ps} Y, Y, {Y|M256}}",
    _SHIFTED + " {X, {X|M128|I|5}|P, {P|M64|I|5}}",
    "v" + _SHIFTED + " {X, X|Y, Y}, {X|M128|I|11}",
    "{ps{l|r}ldq X|vps{l|r}ldq {X, X|Y, Y}}, {I|3|8}",
    "{p{xor|andn|subd|subusb|cmpeqd|cmpgtb} xmm1, xmm1|vpcmpeqb ymm1, ymm2, ymm2}",
    "{{|v}mov{dqa|dqu|aps|ups|apd|upd|ntdq|ntps|ntpd} M128, X|{|v}{lddqu|movntdqa} X, M128}",
    "{vmov{dqa|dqu|aps|ups|apd|upd|ntdq|ntps|ntpd} M256, Y|v{lddqu|movntdqa} Y, M256}",
    "{|v}{movd {X, D|D, X|X, M32|M32, X}|movq {X, Q|Q, X|X, X|X, M64|M64, X}}",
    "{movd {P, D|D, P|P, M32|M32, P}|movq {P, Q|Q, P|P, P|P, M64|M64, P}}",
    "{movq2dq X, P|movntq M64, P|pinsrw P, {D|M16}, I|pextrw D, P, I|pmovmskb D, P}",
    "{|v}{movss {X, M32|M32, X}|movsd {X, M64|M64, X}|mov{l|h}p{s|d} M64, X}",
    "{mov{ss|sd|hlps|lhps} X|vmov{ss|sd|hlps|lhps} X, X}, X",
    "{mov{l|h}p{s|d} X|vmov{l|h}p{s|d} X, X}, M64",
    "{{|v}movddup X, {X|M64}|vmovddup Y, {Y|M256}}",
    "{pinsr{b X, {D|M8}|w X, {D|M16}|d X, {D|M32}}|insertps X, {X|M32}}, I",
    "v{pinsr{b X, X, {D|M8}|w X, X, {D|M16}|d X, X, {D|M32}}|insertps X, X, {X|M32}}, I",
    "{{pinsrq X|vpinsrq X, X}, {Q|M64}|{|v}pextrq {Q|M64}, X}, I # 64",
    "{|v}{pextr{b {D|M8}|w {D|M16}|d {D|M32}}|extractps {D|M32}}, X, I",
    "{vinsert{i|f}128 Y, Y, {X|M128}|vextract{i|f}128 {X|M128}, Y}, {0|1}",
    "v{pbroadcast{b {X|Y}, {X|M8}|w {X|Y}, {X|M16}|d {X|Y}, {X|M32}|q {X|Y}, {X|M64}}}",
    "vbroadcast{ss {X|Y}, {X|M32}|sd Y, {X|M64}|{i|f}128 Y, M128}",
    *(f"{{|v}}pmov{{s|z}}x{name} X, {{X|M{bits}}}" for name, bits in _EXTENSIONS),
    *(f"vpmov{{s|z}}x{name} Y, {{X|M{2 * bits}}}" for name, bits in _EXTENSIONS),
    "{{|v}{pmovmskb|movmskps|movmskpd} D, X|v{pmovmskb|movmskps|movmskpd} D, Y}",
    "v{pmaskmov{d|q}|maskmovp{s|d}} {X, X, M128|Y, Y, M256|M128, X, X|M256, Y, Y}",
    "v{pgather{dd|qq|dq|qd}|gather{dps|qpd|dpd|qps}} xmm1, [%si+xmm2*4+8], xmm3",
    "v{pgather{dd|qq}|gather{dps|qpd}} ymm1, [%si+ymm4*8-8], ymm3",
    "v{pgatherdq|gatherdpd} ymm1, [%bp+xmm4*1], ymm3",
    "v{pgatherqd|gatherqps} xmm1, [%si+ymm5*2], xmm3",
    "vpgatherdd ymm9, [r12+ymm12*4], ymm15",
    "{vzeroupper|vzeroall|{|v}stmxcsr M32}",
    "{{fnstcw|fnstsw} M16|{fstcw|fstsw} [%si]|{fnstsw|fstsw} ax}",
    "and dword ptr [%si], 0xffff; or dword ptr [%si], 0x1f80; {|v}ldmxcsr [%si]",
    "or word ptr [%si], 0x3f; fldcw [%si]",
    "{fldz|fld1|fchs|fabs|{fld|fstp} M80|fild {M16|M32|M64}|{fld|fst|fstp|fxch} st({0|1|3})}",
    "fcmov{|n}{b|e|be|u} st, st(2)",
]
_FUSED = "vf{madd|msub|nmadd|nmsub}{132|213|231}"
_X87 = "{add|sub|subr|mul|div|divr}"
_OPAQUE = [
    *_binary("{add|sub|mul|div|min|max|addsub|hadd|hsub}p{s|d}"),
    *_binary("cmpp{s|d}", ", {0|1|6}"),
    *_unary("{sqrtp{s|d}|rcpps|rsqrtps|cvtdq2ps|cvt{|t}ps2dq}"),
    *_unary("roundp{s|d}", ", {4|9}"),
    *_scalar("{add|sub|mul|div|min|max|sqrt}"),
    *_scalar("{cmp|round}", ", {1|4}"),
    "{vcmp{ps|pd} Y, Y, Y|vcmp{ss|sd} X, X, X}, {13|17|30}",
    "{{rcp|rsqrt}ss X|v{rcp|rsqrt}ss X, X}, {X|M32}",
    "{|v}{|u}comis{s X, {X|M32}|d X, {X|M64}}",
    "{|v}cvt{|t}s{s2si {D|Q}, {X|M32}|d2si {D|Q}, {X|M64}}",
    "{cvtsi2s{s|d} X|vcvtsi2s{s|d} X, X}, {D|M32|Q|M64 # 64}",
    "{{cvtss2sd X|vcvtss2sd X, X}, {X|M32}|{cvtsd2ss X|vcvtsd2ss X, X}, {X|M64}}",
    "{{|v}cvt{ps|dq}2pd X, {X|M64}|vcvt{ps|dq}2pd Y, {X|M128}}",
    "{{|v}cvt{pd2ps|pd2dq|tpd2dq} X, {X|M128}|vcvt{pd2ps|pd2dq|tpd2dq} X, {Y|M256}}",
    "{" + _FUSED + "|vf{maddsub|msubadd}{132|213|231}}p{s|d} {X, X, X|Y, Y, M256}",
    _FUSED + "s{s X, X, {X|M32}|d X, X, {X|M64}}",
    "f" + _X87 + "{ st, st(2)| st(2), st|p st(1), st|p st(3), st| M32| M64}",
    "{fi" + _X87 + "|ficom|ficomp|fist} {M16|M32}",
    "{{fld|fst|fstp|fcom|fcomp} {M32|M64}|{fistp|fisttp} {M16|M32|M64}}",
    "{f{|u}com{ st(1)|p st(2)|pp|i st, st(3)|pi st, st(1)}|ffree{|p} st(1)}",
    "{fsqrt|frndint|ftst|fxam|fldpi|fldl2e|fldl2t|fldlg2|fldln2}",
]
TEMPLATES = {
    "scalar": _EXACT_SCALAR,
    "undefined flags": _WITH_UNDEFINED_FLAGS,
    "vector": _EXACT_VECTOR,
    "opaque": _OPAQUE,
}


def _expanded(template):
    """Each open brace has the alternatives that are complete, and the texts of the current one."""
    levels = [([], [""])]
    for token in re.split(r"([{|}])", template):
        done, current = levels[-1]
        if token == "{":
            levels.append(([], [""]))
        elif token == "|":
            levels[-1] = (done + current, [""])
        else:
            ends = [token]
            if token == "}":
                ends = done + levels.pop()[1]
            levels[-1] = (levels[-1][0], [text + end for text in levels[-1][1] for end in ends])
    return levels[0][1]


def _filled(text, bits, source):
    # An instruction with a high byte cannot name the registers that x86-64 has added.
    is_classic = bits == 32 or "H" in text
    numbers = [n for n in range(8 if is_classic else 16) if n != 4]
    words = general_registers(bits)

    def memory(size):
        base, index = (words[n] for n in source.sample(numbers, 2))
        places = [base, f"{base}-96", f"{base}+{index}*4+32", f"{MEMORY + 64}"]
        return f"{_SIZES[size]} ptr [{source.choice(places + ['rip+memory'] * (bits == 64))}]"

    def operand(match):
        kind, number = match[0], source.choice(numbers)
        stem = words[number][1:]
        if kind[0] == "M":
            return memory(int(kind[1:]))
        if kind == "I":
            return str(source.randrange(256))
        if kind in "PXY":
            prefix, count = ("", 8) if kind == "P" else (kind.lower(), bits // 4)
            return f"{prefix}mm{source.randrange(count)}"
        if kind == "H" or (kind == "B" and is_classic):
            return source.choice("abcd") + source.choice("lh")
        if number >= 8:
            return f"r{stem}{kind.lower() * (kind in 'BWD')}"
        names = {"B": stem.rstrip("x") + "l", "W": stem, "D": f"e{stem}"}
        return names.get(kind, words[number])

    return re.sub(r"\b([BHWDQAPXYI]|M\d+)\b", operand, text.replace("%", words[0][0]))


def cases_of(group, bits):
    source = random.Random(group)
    texts = [text for template in TEMPLATES[group] for text in _expanded(template)]
    foreign = _ONLY_64 if bits == 32 else re.compile("# 32")
    return list(dict.fromkeys(_filled(t, bits, source) for t in texts if not foreign.search(t)))
