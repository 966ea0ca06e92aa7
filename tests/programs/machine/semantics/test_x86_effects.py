"""What the processor does not show of x86: refusals, faults, accesses and simple terms."""

import pytest

from projcount.programs.executor.deferred import forced
from projcount.programs.machine.lifting.codegen import compiled
from projcount.programs.machine.lifting.decoder import Decoder
from projcount.programs.machine.lifting.instruction_set import NotUnderstoodError
from projcount.programs.machine.lifting.lifter import Lifter
from projcount.programs.machine.semantics.x86.description import X86_64
from projcount.terms.graph import terms_under, variable
from support.lifted import FaultError, Lifted, Sandbox

MEMORY = dict.fromkeys(range(0x100, 0x200), 1)
REFUSED = {
    "syscall": "0f05",
    "sysenter": "0f34",
    "int 0x80": "cd80",
    "hlt": "f4",
    "rdtsc": "0f31",
    "rdrand eax": "0fc7f0",
    "rdseed eax": "0fc7f8",
    "wrfsbase rax": "f3480faed0",
    "mov fs, eax": "8ee0",
    "pcmpistri": "660f3a63c100",
    "fsin": "d9fe",
    "vpaddd with a mask": "62f17509fec2",
    "shld of 16 bits": "660fa5c8",
    "bswap of 16 bits": "660fc8",
    "movdq2q, whose operands SLEIGH swaps": "f20fd6df",
    "xchg with REX.B and rep, read as pause": "f34190",
    "two operand sizes, read as none": "666603c9",
    "pshuflw with an operand size, read as pshufd": "66f20f70c081",
    "mov sil with a prefix, read as mov dh": "6740b601",
    "a narrow address, whose sign is extended": "678b00",
    "pinsrq with an address size, read as pinsrd": "6766480f3a22c101",
    "vpextrw to a register, in the form for memory": "c4437915e786",
    "REX before another prefix": "486601c8",
    "two segments": "64658b00",
    "a string in a segment": "64a4",
}


def run(code, memory=MEMORY, **registers):
    lifted = Lifted("x86-64", bytes.fromhex(code))
    return lifted.run({**X86_64.initial, **registers}, memory), lifted.sandbox


@pytest.fixture(scope="module")
def symbolically():
    """Runs instructions on variables, each as a block, and gives the registers before and after."""
    text = bytearray()
    lifter = Lifter(X86_64, Decoder(X86_64, lambda at, size: bytes(text[at : at + size])))

    class Silent(Sandbox):
        forbid = divide = lambda *arguments: None

    def before_and_after(code):
        position, graph, slots = len(text), {}, lifter.file.slots
        text.extend(bytes.fromhex(code))
        before = [variable(graph, slot.bits, 1) for slot in slots]
        values = list(before)
        while position < len(text):
            compiled(lifter.lift([position]), -1, Silent(), lambda one: one)(values)
            position = lifter.decoder.at(position).following
        slot_of = lifter.file.slot_of
        return lambda name: before[slot_of(name)], lambda name: forced(values[slot_of(name)])

    return before_and_after


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_understood_is_refused(name):
    with pytest.raises(NotUnderstoodError):
        run(REFUSED[name])


@pytest.mark.parametrize(
    ("code", "registers", "cause"),
    [
        ("f7f1", {"rcx": 0}, "by zero"),
        ("f7f1", {"rcx": 5, "rdx": 5}, "overflows"),
        ("99 f7f9", {"rax": 1 << 31, "rcx": 0xFFFFFFFF}, "overflows"),
        ("f7f9", {"rax": 1 << 31, "rcx": 1}, "overflows"),
        ("9d", {"rsp": 0x100}, "enables traps"),
        ("0fae10", {"rax": 0x100}, "that trap"),
        ("d928", {"rax": 0x100}, "that trap"),
        ("d9e0", {}, "empty x87 register"),
        ("d9e8" * 9, {}, "overflow of the x87 stack"),
        ("d9e8 0fefc0", {}, "MMX while"),
        ("0fefc0 d9e8", {}, "overflow of the x87 stack"),
    ],
)
def test_a_fault_is_forbidden(code, registers, cause):
    with pytest.raises(FaultError, match=cause):
        run(code, **registers)


def test_the_extreme_quotients_are_allowed():
    assert run("f7f1", rcx=5, rdx=4, rax=0xFFFFFFFF)[0]["rax"] == 0xFFFFFFFF
    assert run("f7f9", rcx=0xFFFFFFFF, rax=1 << 31)[0]["rax"] == 1 << 31


@pytest.mark.parametrize(
    ("code", "registers", "accesses"),
    [
        ("0f1808", {"rax": 0x999}, [(0x999, 1)]),  # prefetcht0, which SLEIGH calls a nop
        ("0f0d08", {"rax": 0x999}, [(0x999, 1)]),  # prefetchw
        ("0f1f00", {"rax": 0x999}, []),  # nop
        ("0f4408", {"rax": 0x100, "zf": 0}, [(0x100, 4)]),  # cmovz
        ("0fb108", {"rax": 0x100}, [(0x100, 4)] * 2),  # a cmpxchg that fails
        ("0fa308", {"rax": 0x110, "rcx": 0xFFFFFFFF}, [(0x10C, 4)]),  # bt
        ("644833042528000000", {"fs_offset": 0x100}, [(0x128, 8)]),  # xor with the canary
        ("66666664488b042500000000", {"fs_offset": 0x100}, [(0x100, 8)]),  # a linker's padding
        ("c4e2718c00", {"rax": 0x100, "ymm1": 1 << 95}, [(0x108, 4)]),  # vpmaskmovd
        ("c4e269900488", {"rax": 0x100, "ymm1": 3 << 32, "ymm2": 1 << 63}, [(0x10C, 4)]),  # gather
    ],
)
def test_the_addresses_are_shown(code, registers, accesses):
    assert run(code, **registers)[1].accesses == accesses


@pytest.mark.parametrize(
    ("code", "registers", "divisions"),
    [
        ("f7f1", {"rax": 7, "rdx": 1, "rcx": 3}, [(1 << 32 | 7, 3)]),
        ("660f5ec1", {"ymm0": 2 << 64 | 1, "ymm1": 4 << 64 | 3}, [(1, 3), (2, 4)]),
        ("f20f51c1", {"ymm0": 1, "ymm1": 3}, [(3, 3)]),
        ("d8f1", {"st0": 1, "st1": 2, "fputagword": 0}, [(1, 2)]),
        ("def9", {"st0": 1, "st1": 2, "fputagword": 0}, [(2, 1)]),
        ("def1", {"st0": 1, "st1": 2, "fputagword": 0}, [(1, 2)]),
    ],
)
def test_the_operands_of_a_division_are_shown(code, registers, divisions):
    assert run(code, **registers)[1].divisions == divisions


@pytest.mark.parametrize(
    ("code", "answers"),
    [
        ("0fa2", {"rax": (0, 7, 1), "rbx": (1, 7, 1), "rcx": (2, 7, 1), "rdx": (3, 7, 1)}),
        ("0f01d0", {"rax": (0, 0xFFFFFFFF, 1), "rdx": (3, 0xFFFFFFFF, 1)}),
    ],
)
def test_cpuid_and_xgetbv_ask_the_processor(code, answers, monkeypatch):
    asked = []
    monkeypatch.setattr(Sandbox, "cpuid", lambda _, *call: asked.append(call[:3]) or len(asked) - 1)
    after, _ = run(code, rax=1 << 40 | 7, rcx=1)
    assert {name: asked[after[name]] for name in answers} == answers


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("660fefc0", 0),  # pxor
        ("660fdfc0", 0),  # pandn
        ("660ff8c0", 0),  # psubb
        ("c5f566c1", 0),  # vpcmpgtd
        ("660f76c0", (1 << 128) - 1),  # pcmpeqd
    ],
)
def test_an_idiom_gives_a_constant(symbolically, code, value):
    assert symbolically(code)[1]("xmm0") == value


def test_a_pointer_stays_itself_on_its_way_through_a_vector(symbolically):
    # pinsrq xmm0, rcx, 1; punpckhqdq xmm0, xmm1; movq rax, xmm0
    before, after = symbolically("66480f3a22c101 660f6dc1 66480f7ec0")
    assert after("rax") is before("rcx")


@pytest.mark.parametrize("code", ["31d2 48f7f1", "4899 48f7f9", "4889c2 48c1fa3f 48f7f9"])
def test_the_usual_divisions_stay_narrow(symbolically, code):
    _, after = symbolically(code)
    assert max(term.bits for term in terms_under([after("rax"), after("rdx")])) == 64


def test_a_signed_comparison_is_one_term(symbolically):
    _, after = symbolically("4839c8 0f9cc2 0fb6d2")  # cmp rax, rcx; setl dl; movzx edx, dl
    assert [term.op for term in terms_under([after("rdx")])][2:] == ["slt", "concat"]
