"""Calls compiled functions of random signatures under qemu, with arguments as `passing` says.

A stub loads every argument register and the stack from a block of memory, calls the function, and
stores the registers again. The function compares each scalar with the value that it should get.
"""

import random
import re
from typing import NamedTuple

from projcount.programs.c_types import Array, Number, Pointer, Record
from projcount.programs.machine.abi.calling_conventions import UnsupportedPassingError, passing
from projcount.programs.targets import TARGETS
from support.debug_builds import built, compiled, linked, run_tool

BLOCK, SIZE = 0x810000, 4096  # it starts with the arguments on the stack
INTEGERS, FLOATS, MISMATCHES, COPIES = 1024, 1152, 1280, 1296
SCALARS = ["_Bool", "signed char", "unsigned char", "short", "unsigned short", "int", "unsigned"]
SCALARS += ["long long", "unsigned long long", "void *", "float", "double"]
PROMOTED = ("int", "unsigned", "long long", "void *", "double")
RUNTIME = f"""
typedef __SIZE_TYPE__ size_t;
void *memcpy(void *to, const void *from, size_t n) {{
  while (n--) ((volatile char *)to)[n] = ((const char *)from)[n];
  return to;
}}
#define ALIAS(name) void *name(void *, const void *, size_t) __attribute__((alias("memcpy")));
ALIAS(__aeabi_memcpy) ALIAS(__aeabi_memcpy4) ALIAS(__aeabi_memcpy8)
__attribute__((section(".block"))) char stack_and_block[0x10000 + {SIZE}] = {{1}};
#define BLOCK (stack_and_block + 0x10000)
#define BITS(type, x) ((union {{ __typeof__(x) value; type bits; }}){{x}}).bits
#define EXPECT(n, condition) if (!(condition)) BLOCK[{MISMATCHES}] = n;
void call(void *function, void *registers, void *stack);
long system_call(long, const void *, long, long number);
"""


class Machine(NamedTuple):
    qemu: str
    integers: list[str]
    write: int
    exit: int
    stubs: str


def _each(template, registers, start=0):
    return "".join(template.format(name, start + 8 * n) + "\n" for n, name in enumerate(registers))


def _machine(target):
    gap = FLOATS - INTEGERS
    if target.architecture == "x86-64":
        names = ["RDI", "RSI", "RDX", "RCX", "R8", "R9", "RAX"]
        floats = [f"xmm{n}" for n in range(8)]
        stubs = (
            "call: push %rbx; push %rbp; mov %rsp,%rbp; mov %rdi,%r11; mov %rsi,%rbx\n"
            + "mov %rdx,%rsp\n"
            + _each("mov {1}(%rbx),%{0}", names)
            + _each("movq {1}(%rbx),%{0}", floats, gap)
            + "mov $8,%al; call *%r11\n"
            + _each("mov %{0},{1}(%rbx)", names)
            + _each("movq %{0},{1}(%rbx)", floats, gap)
            + "mov %rbp,%rsp; pop %rbp; pop %rbx; ret\n"
            + "system_call: mov %rcx,%rax; syscall; ret"
        )
        return Machine("qemu-x86_64", names, 1, 60, stubs)
    if target.architecture == "i386":
        stubs = """call: push %ebx; push %ebp; mov %esp,%ebp; mov 16(%ebp),%ebx; mov 20(%ebp),%esp
            call *12(%ebp); mov %eax,(%ebx); mov %edx,8(%ebx)
            mov %ebp,%esp; pop %ebp; pop %ebx; ret
            system_call: push %ebx; mov 8(%esp),%ebx; mov 12(%esp),%ecx; mov 16(%esp),%edx
            mov 20(%esp),%eax; int $0x80; pop %ebx; ret"""
        return Machine("qemu-i386", ["EAX", "EDX"], 4, 1, stubs)
    floats = range(8 if target.float_bytes else 0)
    if target.architecture == "aarch64":
        names = [f"x{n}" for n in range(9)]
        moves = _each("OP {},[x19,{}]", names) + _each("OP d{},[x19,{}]", floats, gap)
        stubs = (
            "call: stp x19,x20,[sp,-32]!; str x30,[sp,16]; mov x20,sp; mov x9,x0; mov x19,x1\n"
            + f"mov sp,x2\n{moves.replace('OP', 'ldr')} blr x9\n{moves.replace('OP', 'str')}"
            + "mov sp,x20; ldr x30,[sp,16]; ldp x19,x20,[sp],32; ret\n"
            + "system_call: mov x8,x3; svc 0; ret"
        )
        return Machine("qemu-aarch64", names, 64, 93, stubs)
    if target.architecture == "arm":
        names = [f"r{n}" for n in range(4)]
        moves = _each("OP {},[r4,#{}]", names) + _each("vOP d{},[r4,#{}]", floats, gap)
        stubs = (
            ".syntax unified; .thumb; .thumb_func\n"
            + "call: push {r4,r5,r6,lr}; mov r5,sp; mov r6,r0; mov r4,r1; mov sp,r2\n"
            + f"{moves.replace('OP', 'ldr')} blx r6\n{moves.replace('OP', 'str')}"
            + "mov sp,r5; pop {r4,r5,r6,pc}\n.thumb_func\n"
            + "system_call: push {r7,lr}; mov r7,r3; svc 0; pop {r7,pc}"
        )
        return Machine("qemu-arm", names, 4, 1, stubs)
    names, width = [f"a{n}" for n in range(8)], "d" if target.word_bytes == 8 else "w"
    moves = _each(f"OP{width} {{}},{{}}(s1)", names) + _each("fOPd fa{},{}(s1)", floats, gap)
    saves = _each(f"OP{width} {{}},{{}}(sp)", ["ra", "s0", "s1"])
    stubs = (
        f"call: addi sp,sp,-32\n{saves.replace('OP', 's')} mv s0,sp; mv t1,a0; mv s1,a1\n"
        + f"mv sp,a2\n{moves.replace('OP', 'l')} jalr t1\n{moves.replace('OP', 's')}"
        + f"mv sp,s0\n{saves.replace('OP', 'l')} addi sp,sp,32; ret\n"
        + "system_call: mv a7,a3; ecall; ret"
    )
    return Machine(f"qemu-{target.architecture}", names, 64, 93, stubs)


def _random_types(rng, target, count):
    """The scalars and some records, spelt in C."""
    scalars = SCALARS + ["__int128"] * (target.word_bytes == 8)
    records = []
    for _ in range(count):
        pool = rng.choice([scalars, ["float"], ["double"], ["float", "double", "int", "void *"]])
        members = []
        for index in range(rng.choice([1, 2, 2, 2, 3, 4, 5])):
            is_nested = records and rng.random() < 0.1
            kind = (
                f"T{len(scalars) + rng.randrange(len(records))}" if is_nested else rng.choice(pool)
            )
            suffix = rng.choice(["[1]", "[2]", "[3]", *[""] * 15])
            if kind in SCALARS[1:9] and rng.random() < 0.2:
                suffix = f":{rng.randint(1, 8)}"
            members.append(f"{kind} m{index}{suffix};")
        records.append(f"{'union' if rng.random() < 0.15 else 'struct'} {{ {' '.join(members)} }}")
    return scalars + records


def _scalars(name, type_, start=0):
    if isinstance(type_, Array):
        for index in range(type_.length):
            at = start + 8 * index * type_.element.size
            yield from _scalars(f"{name}[{index}]", type_.element, at)
    elif isinstance(type_, Record):
        for member in type_.members:
            if member.width:
                yield f"{name}.{member.name}", member.type, start + member.start, member.width
            else:
                yield from _scalars(f"{name}.{member.name}", member.type, start + member.start)
    else:
        yield name, type_, start, 8 * type_.size


def _random_value(rng, type_):
    value = rng.getrandbits(8 * type_.size)
    for _, scalar, start, width in _scalars("", type_):
        if isinstance(scalar, Number) and scalar.is_bool:
            value &= ~(0xFE << start)
        if isinstance(scalar, Number) and scalar.is_float:  # x87 would change a signalling NaN
            value &= ~(1 << start + width - 2)
    return value


def _checks(number, name, type_, value):
    for path, scalar, start, width in _scalars(name, type_):
        bits = value >> start & (1 << width) - 1
        if isinstance(scalar, Pointer):
            path = f"(size_t){path}"
        elif scalar.is_float:
            path = f"BITS({'unsigned' if width == 32 else 'unsigned long long'}, {path})"
        elif width == 128:
            yield f"EXPECT({number}, (unsigned long long)({path} >> 64) == {bits >> 64}ull)"
        elif scalar.signed:
            bits -= bits >> width - 1 << width
        yield f"EXPECT({number}, (unsigned long long){path} == {bits % 2**64}ull)"


def _c_bytes(data):
    return '"' + "".join(f"\\{byte:o}" for byte in data) + '"'


class Case:
    def __init__(self, rng, target, spellings, types, name):
        self.target, self.name, self.machine = target, name, _machine(target)
        usable = [n for n, type_ in enumerate(types) if type_.size <= 64]
        floats = [n for n in usable if spellings[n] in ("float", "double")]
        pool = rng.choice([usable, usable[:13], usable + 30 * floats, usable + 4 * usable[:13]])
        kinds = rng.choices(pool, k=rng.randint(1, 14))
        self.fixed = rng.randint(1, len(kinds)) if rng.random() < 0.2 else None
        if self.fixed:
            promoted = [n for n in usable if spellings[n] in PROMOTED or n >= len(SCALARS)]
            kinds[self.fixed - 1 :] = rng.choices(promoted, k=len(kinds) - self.fixed + 1)
        self.kinds, self.result_kind = kinds, rng.choice(usable)
        self.types, self.result = [types[kind] for kind in kinds], types[self.result_kind]
        self.call = passing(target, self.types, self.result, self.fixed)
        self.values = [_random_value(rng, type_) for type_ in self.types]
        self.returned = _random_value(rng, self.result)
        self.block = bytearray(rng.randbytes(COPIES + 64 * (len(kinds) + 1)))
        self.block[MISMATCHES] = 0
        if self.call.result.is_indirect:
            self._put(self.call.result, BLOCK + COPIES)
        for number, (passed, value) in enumerate(
            zip(self.call.arguments, self.values, strict=True)
        ):
            if passed.is_indirect:
                at = COPIES + 64 * (number + 1)
                self.block[at : at + 64], value = value.to_bytes(64, "little"), BLOCK + at
            self._put(passed, value)

    def _slot(self, piece):
        """Where the block has it, and how far it is extended."""
        word = self.target.word_bytes
        if not piece.register:
            has_return_address = self.target.architecture in ("x86-64", "i386")
            return piece.stack_offset - word * has_return_address, max(piece.size, word)
        if piece.register in self.machine.integers:
            return INTEGERS + 8 * self.machine.integers.index(piece.register), word
        size = piece.size if self.target.architecture == "arm" else 8
        return FLOATS + size * int(re.sub(r"\D", "", piece.register)), size

    def _put(self, passed, value):
        for piece in passed.pieces:
            at, size = self._slot(piece)
            data = value.to_bytes(64, "little")[piece.offset : piece.offset + piece.size]
            is_ones = piece.extension == "ones" or (piece.extension == "sign" and data[-1] > 127)
            self.block[at : at + size] = data.ljust(size, b"\xff" if is_ones else b"\0")

    def source(self):
        declared = [f"T{kind} p{n}" for n, kind in enumerate(self.kinds)]
        body = []
        if self.fixed:
            declared[self.fixed :] = ["..."]
            body.append(f"__builtin_va_list list; __builtin_va_start(list, p{self.fixed - 1});")
            for n, kind in list(enumerate(self.kinds))[self.fixed :]:
                body.append(f"T{kind} p{n} = __builtin_va_arg(list, T{kind});")
        for n, (type_, value) in enumerate(zip(self.types, self.values, strict=True)):
            body += _checks(n + 1, f"p{n}", type_, value)
        data = _c_bytes(self.returned.to_bytes(64, "little"))
        body.append(
            f"static volatile union {{ char b[64]; T{self.result_kind} v; }} r = {{{data}}};"
        )
        head = f"__attribute__((noinline)) T{self.result_kind} {self.name}({', '.join(declared)})"
        return "\n".join([head + " {", *body, "return r.v; }\n"])

    def caller(self):
        return (
            f"memcpy(BLOCK, {_c_bytes(self.block)}, {len(self.block)});\n"
            f"call({self.name}, BLOCK + {INTEGERS}, BLOCK);\n"
            f"system_call(1, BLOCK, {SIZE}, {self.machine.write});\n"
        )

    def fault(self, block):
        if block[MISMATCHES]:
            return f"argument {block[MISMATCHES]}"
        data = bytearray(block[COPIES : COPIES + 64])
        for piece in [] if self.call.result.is_indirect else self.call.result.pieces:
            at, _ = self._slot(piece)
            data[piece.offset : piece.offset + piece.size] = block[at : at + piece.size]
        wrong = int.from_bytes(data, "little") ^ self.returned
        scalars = _scalars("", self.result)
        return "result" if any(wrong >> at & (1 << n) - 1 for _, _, at, n in scalars) else ""


def faults_in_generated_calls(folder, target_name, seed, count, level="-O1", compiler="clang"):
    """Also where the debug information casts doubt on one of these ordinary functions."""
    rng, target = random.Random(seed), TARGETS[target_name]
    options = {"target": target_name, "compiler": compiler}
    spellings = _random_types(rng, target, 40)
    typedefs = "".join(f"typedef {text} T{n}; T{n} v{n};\n" for n, text in enumerate(spellings))
    declared = built(folder, typedefs, **options)
    types = [declared.variable(f"v{n}").type for n in range(len(spellings))]
    cases = []
    while len(cases) < count:
        try:
            cases.append(Case(rng, target, spellings, types, f"f{len(cases)}"))
        except UnsupportedPassingError as error:
            assert re.search("x87|whether it is packed|a float and a bit-field", error.cause)
    machine = _machine(target)
    source = RUNTIME + typedefs + "".join(case.source() for case in cases)
    source += f"void _start(void) {{ {''.join(case.caller() for case in cases)}"
    source += f"system_call(0, 0, 0, {machine.exit}); }}"
    stubs = f".globl call, system_call\n{machine.stubs}\n"
    objects = [
        compiled(folder, source, level, "-ffreestanding", **options),
        compiled(folder, stubs, target=target_name, file="stubs.s"),
    ]
    start = f"--section-start=.block={BLOCK - 0x10000:#x}"
    binary = linked(folder, *objects, start, target=target_name)
    cpu = ["-cpu", "max"] * (target.architecture == "x86-64")
    output = run_tool(folder, machine.qemu, *cpu, "a.elf")
    return [
        (
            case.name,
            fault,
            [spellings[kind] for kind in (case.result_kind, *case.kinds)],
            case.fixed,
        )
        for n, case in enumerate(cases)
        if (
            fault := case.fault(output[n * SIZE : (n + 1) * SIZE])
            or binary.function(case.name).doubt
        )
    ]
