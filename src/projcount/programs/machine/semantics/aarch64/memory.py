"""AArch64's loads, stores and atomic operations, on one register or a pair.

SLEIGH extends the signed ones wrongly, and loads the second half of ldpsw from the first.
"""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.aarch64.registers import (
    base_name,
    integer,
    set_integer,
    set_vector,
    vector,
)
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.lanes import extend, maximum, minimum, ones
from projcount.terms.arithmetic import add, shl
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value, as_signed
from projcount.terms.logic import Binary, and_, choose, or_, xor
from projcount.terms.slicing import sign_extend

_STORE, _LOAD, _LOAD_SIGNED, _LOAD_SIGNED_WORD = range(4)


def _transfer(machine: Machine, f: Fields, kind: int, number: int, at: Value, size: int) -> None:
    bits = 8 * size
    if kind == _STORE:
        machine.store(at, (vector if f.v else integer)(machine, number, bits), size)
    elif f.v:
        set_vector(machine, number, machine.load(at, size), bits)
    else:
        width = {_LOAD: bits, _LOAD_SIGNED: 64, _LOAD_SIGNED_WORD: 32}[kind]
        set_integer(machine, number, sign_extend(machine.load(at, size), bits, width), width)


def _scale(f: Fields) -> int:
    return 4 if f.v and f.o > 1 else f.z


def _exists(f: Fields) -> bool:
    return f.o < 2 or (f.z == 0 if f.v else f.z < 2 or f.o == 2)


def _is_prefetch(f: Fields) -> bool:
    return (f.v, f.z, f.o) == (0, 3, 2)


def _single(machine: Machine, f: Fields, offset: Value) -> None:
    address = add(machine.read(base_name(f.n)), offset, 64)
    if _is_prefetch(f):
        machine.touch(address)
    else:
        _transfer(machine, f, f.o & 1 if f.v else f.o, f.t, address, 1 << _scale(f))


def _scaled(machine: Machine, f: Fields) -> None:
    _single(machine, f, f.i << _scale(f))


def _unscaled(machine: Machine, f: Fields) -> None:
    _single(machine, f, sign_extend(f.i, 9, 64))


def _indexed(machine: Machine, f: Fields) -> None:
    offset = sign_extend(f.i, 9, 64)
    _single(machine, f, offset if f.p else 0)
    _advance(machine, f, offset)


def _advance(machine: Machine, f: Fields, offset: Value) -> None:
    machine.write(base_name(f.n), add(machine.read(base_name(f.n)), offset, 64))


def _keeps_base(f: Fields, *numbers: int) -> bool:
    return bool(f.v) or f.n == 31 or f.n not in numbers


def _by_register(machine: Machine, f: Fields) -> None:
    bits = 32 << f.x
    index = extend(integer(machine, f.m, bits), bits, 64, bool(f.e))
    _single(machine, f, shl(index, f.s * _scale(f), 64))


def _pair(machine: Machine, f: Fields) -> None:
    size = 4 << (f.z if f.v else f.z >> 1)
    offset = as_signed(f.i, 7) * size & ones(64)
    address = add(machine.read(base_name(f.n)), 0 if f.w > f.p else offset, 64)
    kind = _LOAD_SIGNED if (f.v, f.z) == (0, 1) else f.l
    _transfer(machine, f, kind, f.t, address, size)
    _transfer(machine, f, kind, f.u, add(address, size, 64), size)
    if f.w:
        _advance(machine, f, offset)


def _is_pair(f: Fields) -> bool:
    exists = f.z < 3 and (f.v or f.z != 1 or (f.l and (f.p or f.w)))
    return bool(exists) and not (f.l and f.t == f.u) and (not f.w or _keeps_base(f, f.t, f.u))


def _ordered(kind: int, machine: Machine, f: Fields) -> None:
    _transfer(machine, f, kind, f.t, machine.read(base_name(f.n)), 1 << f.z)


def _exclusive_pair(kind: int, machine: Machine, f: Fields) -> None:
    address, size = machine.read(base_name(f.n)), 4 << f.z
    _transfer(machine, f, kind, f.t, address, size)
    _transfer(machine, f, kind, f.u, add(address, size, 64), size)


def _store_exclusive(is_pair: bool, machine: Machine, f: Fields) -> None:
    """With one thread, it always succeeds."""
    (_exclusive_pair if is_pair else _ordered)(_STORE, machine, f)
    set_integer(machine, f.s, 0)


def _compare_and_swap(machine: Machine, f: Fields) -> None:
    address, size, bits = machine.read(base_name(f.n)), 1 << f.z, 8 << f.z
    old = machine.load(address, size)
    is_expected = equal(old, integer(machine, f.s, bits), bits)
    machine.store(address, choose(is_expected, integer(machine, f.t, bits), old, bits), size)
    set_integer(machine, f.s, old, bits)


def _atomic(operation: Binary, machine: Machine, f: Fields) -> None:
    address, size, bits = machine.read(base_name(f.n)), 1 << f.z, 8 << f.z
    old = machine.load(address, size)
    machine.store(address, operation(old, integer(machine, f.s, bits), bits), size)
    set_integer(machine, f.t, old, bits)


_ATOMICS: dict[str, Binary] = {  # in the order of their opcodes
    "ldadd": add,
    "ldclr": lambda old, given, bits: and_(old, xor(given, ones(bits), bits), bits),
    "ldeor": xor,
    "ldset": or_,
    "ldsmax": partial(maximum, is_signed=True),
    "ldsmin": partial(minimum, is_signed=True),
    "ldumax": partial(maximum, is_signed=False),
    "ldumin": partial(minimum, is_signed=False),
    "swp": lambda old, given, bits: given,
}
MEMORY = [
    Encoding("ldr str prfm", "zz111v01 oo iiiiiiiiiiii nnnnn ttttt", _scaled, _exists),
    Encoding("ldur stur prfum", "zz111v00 oo0 iiiiiiiii 00 nnnnn ttttt", _unscaled, _exists),
    Encoding(
        "ldr str",
        "zz111v00 oo0 iiiiiiiii p1 nnnnn ttttt",
        _indexed,
        lambda f: _exists(f) and not _is_prefetch(f) and _keeps_base(f, f.t),
    ),
    Encoding("ldr str prfm", "zz111v00 oo1 mmmmm e1xs 10 nnnnn ttttt", _by_register, _exists),
    Encoding("ldp stp ldpsw ldnp stnp", "zz101v0 pwl iiiiiii uuuuu nnnnn ttttt", _pair, _is_pair),
    Encoding("ldr ldrsw", "zz011v00 iiiiiiiiiiiiiiiiiii ttttt", None, lambda f: f.z < 3),
    Encoding("ldxr ldaxr", "zz001000 010 11111 a 11111 nnnnn ttttt", partial(_ordered, _LOAD)),
    Encoding("ldar", "zz001000 110 11111 1 11111 nnnnn ttttt", partial(_ordered, _LOAD)),
    Encoding("ldapr", "zz111000 101 11111 110000 nnnnn ttttt", partial(_ordered, _LOAD)),
    Encoding("stlr", "zz001000 100 11111 1 11111 nnnnn ttttt", partial(_ordered, _STORE)),
    Encoding(
        "ldxp ldaxp",
        "1z001000 011 11111 a uuuuu nnnnn ttttt",
        partial(_exclusive_pair, _LOAD),
        lambda f: f.t != f.u,
    ),
    Encoding(
        "stxr stlxr", "zz001000 000 sssss a 11111 nnnnn ttttt", partial(_store_exclusive, False)
    ),
    Encoding(
        "stxp stlxp", "1z001000 001 sssss a uuuuu nnnnn ttttt", partial(_store_exclusive, True)
    ),
    Encoding("cas", "zz001000 1a1 sssss r 11111 nnnnn ttttt", _compare_and_swap),
    *(
        Encoding(name, f"zz111000 ar1 sssss {code:04b} 00 nnnnn ttttt", partial(_atomic, operation))
        for code, (name, operation) in enumerate(_ATOMICS.items())
    ),
]
