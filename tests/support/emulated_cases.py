"""Cases for the comparison with qemu: drawn from an allow-list, or written in assembly."""

import random

from support.emulated import Case, assembled, differences

_DRAWS = 10_000


def drawn(mode, allowed, encoding, generator):
    """Random code for the encoding. Fields are often all zeros, all ones, or like the last one."""
    for _ in range(_DRAWS):
        word, last = encoding.value, 0
        for places in encoding.places.values():
            fresh = generator.getrandbits(len(places))
            last = generator.choice((0, -1, last, *[fresh] * 9)) if len(places) > 2 else fresh
            word |= sum((last >> bit & 1) << place for bit, place in enumerate(reversed(places)))
        code = word.to_bytes(encoding.size, "little")
        code = code[2:] + code[:2] if mode.is_thumb else code
        if encoding.allows(word) and allowed.find(code) is encoding:
            return code
    raise AssertionError(f"no code is {encoding.name}")


def _assert_none(texts):
    assert not (texts := list(texts)), "\n".join(texts)


def assert_agreement(found):
    _assert_none(filter(None, found.values()))


def check_every_encoding(mode, allowed, draws, elsewhere=(), qemu_gets_wrong=()):
    """Each must be compared this often, except those whose names are tested `elsewhere`."""
    generator = random.Random(draws)
    missing = {one: draws for one in allowed.encodings if one.name not in elsewhere}
    for _ in range(12):  # a case may fault, or may lie where it cannot be staged
        cases = {
            Case(mode, drawn(mode, allowed, encoding, generator)): encoding
            for encoding, count in missing.items()
            for _ in range(count)
        }
        usable = [case for case in cases if case.instructions[0].mnemonic not in qemu_gets_wrong]
        found = differences([case for case in usable if case.is_understood()], generator)
        assert_agreement(found)
        for case in found:
            missing[cases[case]] -= 1
        if not any(missing.values()):
            return
    raise AssertionError([one.name for one, count in missing.items() if count])


def written(mode, text):
    """A case for each line, or for each part of it between strokes."""
    lines = [line for line in text.replace("|", "\n").splitlines() if line.strip()]
    return [Case(mode, code) for code in assembled(mode, lines)]


def check_written(mode, text):
    cases = written(mode, text)
    _assert_none(case.text for case in cases if not case.is_understood())
    found = differences(cases, random.Random(0))
    _assert_none(f"{case.text} cannot be staged" for case in cases if case not in found)
    assert_agreement(found)


def check_refused(mode, text):
    _assert_none(case.text for case in written(mode, text) if case.is_understood())


def check_flows(mode, expected):
    """Maps each flow to its cases. A conditional one is a branch, and then that flow."""
    cases = iter(written(mode, "\n".join(expected.values())))
    for flow, text in expected.items():
        for case in (next(cases) for _ in text.split("|")):
            assert case.instructions[-1].flow == flow, case.text


def check_shown(mode, divisions, prefetches):
    """A division shows its operands, and a prefetch its address."""
    cases = written(mode, f"{divisions}\n{prefetches}")
    for index, case in enumerate(cases):
        outcome = case.run({slot.name: 1 for slot in case.slots})
        is_division = index <= divisions.count("|")
        assert any(map(any, outcome.divisions if is_division else outcome.accesses)), case.text
