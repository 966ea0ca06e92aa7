"""What the lifter must know of an instruction set, and the decoded instructions that it gets."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

from projcount.terms.graph import Value


class NotUnderstoodError(Exception):
    """An instruction has no semantics. The text, if any, says which part of it."""


class Varnode(NamedTuple):
    space: str  # const, register, unique, ram, or an instruction set's own
    offset: int
    size: int  # in bytes


class Operation(NamedTuple):
    """One operation of P-code. A user-defined one has its own name, and `is_user_defined`."""

    name: str
    output: Varnode | None
    inputs: tuple[Varnode, ...]
    is_user_defined: bool = False


# How control leaves an instruction. A branch is conditional, and a trap ends the run.
Flow = Literal["next", "branch", "jump", "call", "return", "trap", "refused"]


class Instruction(NamedTuple):
    address: int
    code: bytes
    mnemonic: str  # as SLEIGH prints it, in lower case
    operands: str  # likewise
    operations: Sequence[Operation] | None  # None if SLEIGH decodes it, but has no P-code for it
    following: int  # the position of the next instruction; `decoder.py` explains positions
    flow: Flow = "next"
    target: int | None = None  # a position, unless it is computed
    is_counted: bool = True  # false for the second half of a conditional call or return

    @property
    def text(self) -> str:
        return f"{self.mnemonic} {self.operands}".strip()


class Machine(Protocol):
    """What our own semantics can do. Values are terms over the state at the start of the block."""

    def bits_of(self, register: str) -> int:
        """Registers have SLEIGH's names, in any case. A flag has 8 bits, and is 0 or 1."""

    def read(self, register: str) -> Value: ...

    def write(self, register: str, value: Value) -> None:
        """Changes only these bits. To clear the rest of a wider register, write that one."""

    def set_flag(self, flag: str, compute: Callable[..., Value], *flags_read: str) -> None:
        """Calls `compute` only if the flag is ever read. It gets and gives values of one bit.

        It may use `apply` and `opaque`, but must not read the machine, which has moved on by then.
        """

    def load(self, address: Value, size: int, when: Value = 1) -> Value:
        """The address has the width of a word. Unless `when`, nothing is touched, and it is 0."""

    def store(self, address: Value, value: Value, size: int, when: Value = 1) -> None: ...

    def touch(self, address: Value) -> None:
        """Shows an address that is not accessed, as a prefetch does."""

    def apply(self, function: Callable[..., Value], bits: int, *arguments: Value) -> Value:
        """`function(*arguments)`, which must be pure, as one step when the block runs.

        It is called with constants, or with terms if its result is ever needed. So an operation on
        32 lanes costs no more than an addition where only its data flow matters.
        """

    def opaque(self, bits: int, *operands: Value) -> Value:
        """An unknown function of the operands. They must be all that the result depends on."""

    def divide(self, left: Value, right: Value) -> None:
        """Shows the operands of a division, or of a square root, to the side channel."""

    def forbid(self, condition: Value, cause: str) -> None:
        """A fault. It is an error if some input gets here with the condition."""

    def ask_processor(self, register: int, leaf: Value, subleaf: Value) -> Value:
        """One of cpuid's four results of 32 bits: 0 is eax, 1 ebx, 2 ecx and 3 edx."""


Semantics = Callable[[Machine, Instruction], None]
# Gets the inputs with their bits, and the bits of the output. Returns the output, if there is one.
UserOperation = Callable[[Machine, Sequence[tuple[Value, int]], int], Value | None]


class InstructionSet(NamedTuple):
    languages: tuple[str, ...]  # SLEIGH's names; the second is Thumb's
    word_bytes: int
    # The state between instructions. Reading any other register is refused, unless the same
    # instruction has written it.
    registers: tuple[str, ...]
    flags: tuple[str, ...]
    stack_pointer: str
    link_register: str | None  # None if a call pushes its return address
    thread_pointer: str | None
    initial: Mapping[str, int]  # the registers whose value at a call the ABI fixes
    traps: Collection[str]  # the mnemonics that compilers emit for __builtin_trap and its kin
    refused: Collection[str]  # the mnemonics whose P-code is not to be believed
    # Ours replace the P-code of an instruction that does not jump. On ARM, its condition still
    # applies. They may raise NotUnderstoodError.
    semantics_of: Callable[[Instruction], Semantics | None]
    user_operations: Mapping[str, UserOperation]  # one that is not listed is refused
    # Gets each instruction before its flow is found. It may refuse it, or repair its P-code.
    corrected: Callable[[Instruction], Instruction] = lambda instruction: instruction
    # Whether SLEIGH must not see this code in this mode, as it would crash or misread other code.
    is_harmful: Callable[[bytes, int], bool] = lambda code, mode: False
    # For an instruction with semantics of our own: a no-op of the same length and condition, whose
    # P-code is taken instead. SLEIGH then need not know the instruction at all.
    stand_in: Callable[[bytes, int], bytes | None] = lambda code, mode: None
