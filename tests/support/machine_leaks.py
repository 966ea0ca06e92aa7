"""Asks `leak` about small programs in machine code."""

import shutil
import subprocess

import pytest

import projcount

HEAD = """\
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef uint8_t u8; typedef uint32_t u32; void __VERIFIER_assume(int); u8 nondet_byte(void);
"""
FIRST_LINE = HEAD.count("\n") + 1
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


def c_file(folder, text, name="f.c"):
    (folder / name).write_text(HEAD + text)
    return folder / name


def machine_leak(folder, text, *others, **options):
    options = {"seed": 1, "code": "machine", "jobs": 1} | options
    return projcount.leak([c_file(folder, text), *others], "f", **options)


def assembly_leak(folder, body, target="x86-64", **options):
    """`body` is that of `u32 g(u32 secret, u8 table[256])`, with `;` between instructions."""
    lines = [".syntax unified", ".thumb_func"] * target.startswith("cortex")
    lines += [".globl g", ".type g, %function", "g:", *body.split(";"), ""]
    (folder / "g.s").write_text("\n".join(lines))
    harness = "u32 g(u32, u8 *); u8 table[256]; u32 f(u8 s) { return g(s, table); }"
    return machine_leak(folder, harness, folder / "g.s", target=target, **options)


def gcc(folder, text, output, *flags):
    source = c_file(folder, text, "library.c")
    subprocess.run(["gcc", *flags, source, "-o", folder / output], check=True)
    return folder / output
