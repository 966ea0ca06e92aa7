"""Control flow, memory and the side channel in machine code, where the counts are known."""

import pytest

import projcount
from support.machine_leaks import assembly_leak, machine_leak

CHANNELS = ("branches", "addresses")


@pytest.mark.parametrize(
    ("target", "body", "values", "branches", "addresses"),
    [
        # A conditional move is no branch, but its operand is read either way.
        ("x86-64", "xor %eax,%eax; cmp $7,%edi; cmovb %edi,%eax; ret", 7, 1, 1),
        ("x86-64", "and $3,%edi; xor %eax,%eax; cmovne (%rsi,%rdi),%eax; ret", 1, 1, 4),
        ("x86-64", "test $1,%edi; jne 1f; 1: xor %eax,%eax; ret", 1, 2, 2),
        ("x86-64", "mov %edi,%ecx; and $7,%ecx; mov %rsi,%rdi; xor %eax,%eax; rep stosb; ret", 1, 8, 8),
        ("x86-64", "mov %edi,%edi; prefetcht0 (%rsi,%rdi); xor %eax,%eax; ret", 1, 1, 256),
        ("x86-64", "mov %edi,%edi; cldemote (%rsi,%rdi); xor %eax,%eax; ret", 1, 1, 256),
        # A retpoline returns to its target, and never to its caller.
        ("x86-64", "lea 3f(%rip),%rax; call 2f; 1: jmp 1b; 2: mov %rax,(%rsp); ret; 3: mov %edi,%eax; ret", 256, 1, 1),
        ("x86-64", "and $1,%edi; lea 1f(%rip),%rax; lea (%rax,%rdi,2),%rdi; xor %eax,%eax; push %rdi; ret; 1: inc %eax; ret", 2, 2, 2),
        ("i386", "call 1f; 1: pop %ecx; mov 4(%esp),%eax; and $3,%eax; movzbl 2f-1b(%ecx,%eax),%eax; ret; 2: .byte 1,2,2,3", 3, 1, 4),
        # ARM's conditions make branches only of jumps. A load shows whether it happened.
        ("armv7", "cmp r0,#9; movhi r0,#9; bx lr", 10, 1, 1),
        ("armv7", "cmp r0,#9; ldrbhi r0,[r1]; bx lr", 10, 1, 2),
        # Where the load does not happen, its register holds no address.
        ("armv7", "subs r2,r0,#9; mul r2,r2,r2; add r1,r1,r2,lsl #16; ldrbeq r0,[r1]; bx lr", 255, 1, 2),
        ("armv7", "cmp r0,#9; bxhi lr; mov r0,#0; bx lr", 247, 2, 2),
        ("armv7", "push {lr}; blx 1f; pop {pc}; .thumb; .thumb_func; 1: lsrs r0,r0,#4; bx lr", 16, 1, 1),
        ("cortex-m4", "push {r4,lr}; cmp r0,#3; itt lo; movlo r0,#3; poplo {r4,pc}; pop {r4,pc}", 253, 2, 2),
        ("cortex-m4", "and r0,#1; tbb [pc,r0]; .byte 1,3; movs r0,#5; bx lr; movs r0,#6; bx lr", 2, 2, 2),
        # The data after the call looks like `it eq`, and must not make the addition conditional.
        ("cortex-m4", "cmp r0,#256; bne 1f; bl abort; .short 0xbf08; 1: lsrs r0,#5; bx lr", 8, 1, 1),
        ("aarch64", "cmp w0,#9; csel w0,w0,wzr,lo; ret", 9, 1, 1),
        ("aarch64", "tbz w0,#2,1f; mov w0,#0; 1: ret", 128, 2, 2),
        ("riscv64", ".option arch, +zicbop; add a1,a1,a0; prefetch.r -32(a1); li a0,0; ret", 1, 1, 256),
        ("riscv32", "jal t0,1f; ret; 1: andi a0,a0,3; jr t0", 4, 1, 1),
    ],
)  # fmt: skip
def test_assembly(tmp_path, target, body, values, branches, addresses):
    counts = [
        assembly_leak(tmp_path, body, target, channel=channel).count for channel in ((), *CHANNELS)
    ]
    assert counts == [values, branches, addresses]


@pytest.mark.parametrize("extension", ["zcmp", "zfinx"])
def test_extensions_that_reuse_encodings_are_refused(tmp_path, extension):
    flags = f"-march=rv32imac_{extension}"
    with pytest.raises(projcount.InputError, match=f"extension {extension} is not supported"):
        machine_leak(tmp_path, "int f(u8 s) { return s; }", target="riscv32", cflags=flags)
    instruction = {"zcmp": "cm.mva01s s0,s1", "zfinx": "fcvt.s.w a0,a0"}[extension]
    with pytest.raises(projcount.InputError, match="is not supported"):
        assembly_leak(tmp_path, f".option arch, +{extension}; {instruction}; ret", "riscv32")


@pytest.mark.parametrize(
    ("target", "flags", "verdict"),
    [
        ("cortex-m4", "", "undecided"),
        ("cortex-m4", "-mfloat-abi=hard", "holds"),
        ("riscv32", "", "undecided"),
        ("riscv32", "-mcpu=sifive-e24 -mabi=ilp32f", "holds"),
    ],
)
def test_flags_decide_whether_floating_point_is_soft(tmp_path, target, flags, verdict):
    options = {"target": target, "cflags": flags, "channel": "branches", "max_bits": 0}
    result = machine_leak(tmp_path, "float f(float s) { return s * 3; }", **options)
    assert result.gates[0].verdict == verdict


@pytest.mark.parametrize("visibility", ["default", "hidden"])
def test_a_weak_symbol_without_a_definition_is_null(tmp_path, visibility):
    text = f'extern int flag __attribute__((weak, visibility("{visibility}")));'
    assert machine_leak(tmp_path, text + "int f(u8 s) { return &flag ? 0 : s; }").count == 256


def test_integers_pass_through_x87_unchanged(tmp_path):
    """So gcc loads 64 bits atomically."""
    text = """int f(void) {
        static const long long values[] = {0, 1, -1, 77, INT64_MIN, INT64_MAX, -0x123456789abcdef};
        for (int i = 0; i < 7; i++) {
          long long copy;
          __asm__("fildll %1; fistpll %0" : "=m"(copy) : "m"(values[i]) : "st");
          if (copy != values[i]) return 0;
        }
        return nondet_byte(); }"""
    result = machine_leak(tmp_path, text, target="i386")
    assert result.count == 256 and not result.warnings


SWITCH = "".join(
    f"case {n}: sink {op} {n + 3}; break;"
    for n, op in enumerate(["=", "+=", "^=", "*=", "|=", "-=", "&="])
)
CALLEES = "static int a(u8 s) { return 1; } static int b(u8 s) { return s >> 7; }"


@pytest.mark.parametrize(
    ("text", "options", "count"),
    [
        (f"volatile int sink; void f(u8 s) {{ switch (s) {{ {SWITCH} }} }}", {"channel": "branches"}, 8),
        (f"volatile int sink; void f(u8 s) {{ for (int i = 0; i < 2; i++, s >>= 3) switch (s & 7) {{ {SWITCH} }} }}", {"channel": "branches"}, 64),
        (f"{CALLEES} int (*volatile t[])(u8) = {{a, b}}; int f(u8 s) {{ return t[s & 1](s) + 2; }}", {}, 2),
        ("volatile int sink; void f(u8 s) { while (s) sink = s >>= 1; }", {"channel": "branches"}, 9),
        ("int f(u8 s) { volatile u8 t[12] = {0}; if (s < 12) t[s] = s; return t[3] + t[11]; }", {}, 3),
        ("int f(u8 s) { u8 *p = malloc(4); memset(p, s & 3, 4); int r = p[s >> 6]; free(p); return r; }", {}, 4),
        ("int f(u32 s) { u8 t[8] = {0}; if (s <= 8) memset(t, 1, s); return t[2] + t[7]; }", {}, 3),
        ("int g(u8 s) { return s ? 1 + g(s >> 2) : 0; } int f(u8 s) { return g(s); }", {}, 5),
        ("int f(void) { u8 s = nondet_byte(); __VERIFIER_assume(s < 5); return s; }", {}, 5),
        ("int f(u8 s) { if (s & 1) exit(s & 6); return 0; }", {}, 5),
        ("_Thread_local u8 t = 3; int f(u8 s) { t &= s; return t; }", {}, 4),
        ("int f(u8 s) { volatile u8 t[16]; t[s & 15] = 1; return 0; }", {"channel": "addresses", "cflags": "-fstack-protector-all"}, 16),
        ("static int k; __attribute__((constructor)) void c(void) { k = 7; } int f(u8 s) { return s & k; }", {}, 8),
    ],
)  # fmt: skip
@pytest.mark.parametrize(
    ("target", "level"),
    [
        ("x86-64", 1),
        *(
            pytest.param(*build, marks=pytest.mark.slow)
            for build in [("i386", 0), ("aarch64", 1), ("cortex-m0", 1), ("riscv64", 0)]
        ),
    ],
)
def test_c(tmp_path, text, options, count, target, level):
    assert machine_leak(tmp_path, text, target=target, optimize=level, **options).count == count


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("mov $39,%eax; syscall; ret", r"g\.s: line \d+: the instruction 'syscall' at 0x5 in"),
        ("rdtsc; ret", "the instruction 'rdtsc' at 0x0"),
        (".byte 0x0f, 0x04; ret", r"cannot be decoded \(0f 04"),
        ("call read; ret", "a call to read, a function with no body"),
        ("mov missing(%rip),%eax; ret", r"an extern variable with no definition \(missing\)"),
        ("mov 0,%eax; ret", "null pointer"),
        ("mov (%rdx),%eax; ret", "invalid pointer"),
        ("jmp *%rsi", "where there is no code"),
        ("movb $0,g(%rip); ret", "a write to the constant"),
        ("xor %edx,%edx; mov $1,%eax; div %edi; ret", "division"),
        ("1: jmp 1b", "the loop can run more than 200000 times"),
        ('jmp 1f; .section .patched,"awx"; 1: movb $0x90,2f(%rip); 2: ret; ret', "overwrites"),
    ],
)
def test_what_is_not_understood_is_refused(tmp_path, body, cause):
    with pytest.raises(projcount.InputError, match=cause):
        assembly_leak(tmp_path, body, channel="addresses")


def test_what_no_input_reaches_is_not_refused(tmp_path):
    body = "movzbl %dil,%eax; imul %eax,%eax; cmp $3,%eax; jne 1f; syscall; 1: ret"
    assert assembly_leak(tmp_path, body, channel="addresses").constant_time


@pytest.mark.parametrize("read", ["mov %r11d,%eax", "mov -64(%rsp),%eax"])
def test_uninitialised_state_is_secret_only_where_it_matters(tmp_path, read):
    leaking = assembly_leak(
        tmp_path, f"{read}; test $1,%eax; je 1f; nop; 1: ret", channel="branches"
    )
    assert leaking.constant_time is False
    assert any(name.startswith("uninitialised") for name in leaking.question["secret"])
    harmless = assembly_leak(tmp_path, f"{read}; mov %dil,%al; and $15,%eax; ret")
    assert (harmless.count, harmless.secret_bits) == (16, 8)


def test_a_buffer_keeps_its_bounds(tmp_path):
    with pytest.raises(projcount.InputError, match="out-of-bounds access to t is reachable"):
        machine_leak(tmp_path, "int f(const u8 t[9], u8 s) { return t[s & 15]; }", target="armv7")


def test_steps_are_machine_instructions(tmp_path):
    balanced = "test $1,%edi; je 1f; nop; ret; 1: inc %eax; ret"
    assert assembly_leak(tmp_path, balanced, channel="steps").constant_time
    assert assembly_leak(tmp_path, balanced.replace("nop", "nop; nop"), channel="steps").count == 2


def test_only_a_real_division_shows_its_operands(tmp_path):
    def verdict(text, **options):
        return machine_leak(tmp_path, text, channel="divisions", optimize=2, **options)

    assert verdict("u32 f(u32 s) { return s / 3329; }").constant_time
    assert verdict("u32 f(u8 s) { return 3329u / (s | 1); }").count == 128
    assert verdict("double f(double s) { return 1 / s; }", max_bits=0, gate_only=True).sites
    helper = verdict("u32 f(u8 s) { return 100u / (s | 1u); }", target="cortex-m0")
    assert helper.constant_time is False and "__aeabi_uidiv" in helper.runtime


@pytest.mark.parametrize(("target", "count"), [("x86-64", 1), ("x86-64-v3", 256)])
def test_cpuid_answers_for_the_target_and_says_so(tmp_path, target, count):
    body = "push %rbx; mov $7,%eax; xor %ecx,%ecx; cpuid; bt $5,%ebx; sbb %eax,%eax; and %edi,%eax"
    result = assembly_leak(tmp_path, f"{body}; pop %rbx; ret", target)
    assert result.count == count
    assert any(f"is given those of {target}," in warning for warning in result.warnings)


def test_a_secret_that_reaches_code_outside_the_model_passes_no_gate(tmp_path):
    for text, target in [
        ('void f(u8 s) { printf("%d %s\\n", s, "x"); }', "i386"),
        ('void f(u8 s) { printf("%f\\n", s * 0.5); }', "aarch64"),
        ("float f(float s) { return s * 3; }", "cortex-m0"),
    ]:
        result = machine_leak(tmp_path, text, target=target, channel="branches", max_bits=0)
        assert [gate.verdict for gate in result.gates] == ["undecided"]
        assert "whose own code is not in the model" in result.warnings[0]
    public = 'int f(u8 s) { printf("%d %s\\n", 7, "x"); return s; }'
    assert machine_leak(tmp_path, public, target="armv7", channel="branches").constant_time
