"""Checkpoint files. docs/formats.md specifies them; every released version must stay readable."""

from __future__ import annotations

import base64
import hashlib
import json
import os
import sys
import zlib
from array import array
from typing import Any, NamedTuple

from projcount.core.cnf import Cnf, Xor
from projcount.core.errors import InputError
from projcount.formats.source import display_name
from projcount.formats.writer import write_atomically

_FORMAT = "projcount-checkpoint"
_VERSION = 1


class Checkpoint(NamedTuple):
    input_digest: str
    parameters: dict[str, Any]
    # The whole formula is stored, as `state` fits no other simplification of the same input.
    simplified: dict[str, Any]
    plan: list[int]
    state: dict[str, Any]
    exact_count: str | None


def digest_of(cnf: Cnf) -> str:
    scope = None if len(cnf.scope) == cnf.variables else list(cnf.scope)
    description = [cnf.variables, scope, cnf.xors, hex(cnf.multiplier)]
    return hashlib.sha256(_canonical(description) + _little_endian(cnf.literals)).hexdigest()


def encode_formula(cnf: Cnf) -> dict[str, Any]:
    return {
        "literals": base64.b64encode(zlib.compress(_little_endian(cnf.literals), 1)).decode(),
        "variables": cnf.variables,
        "scope_size": len(cnf.scope),
        "xors": cnf.xors,
        "multiplier": hex(cnf.multiplier),
    }


def decode_formula(data: dict[str, Any]) -> Cnf:
    literals = array("i", zlib.decompress(base64.b64decode(data["literals"])))
    if sys.byteorder == "big":
        literals.byteswap()
    return Cnf(
        literals,
        literals.count(0),
        data["variables"],
        range(1, data["scope_size"] + 1),
        tuple(Xor(tuple(variables), odd) for variables, odd in data["xors"]),
        int(data["multiplier"], 16),
    )


def write_checkpoint(path: str, checkpoint: Checkpoint) -> None:
    content = _canonical(checkpoint._asdict())
    digest = hashlib.sha256(content).hexdigest()
    head = f'{{"format":"{_FORMAT}","version":{_VERSION},"sha256":"{digest}","content":'
    write_atomically(path, [head.encode(), content, b"}\n"])


def read_checkpoint(path: str) -> Checkpoint | None:
    """None if there is no such file yet."""
    if not os.path.exists(path):
        return None
    if not os.path.isfile(path):
        raise refusal(path, "is not a regular file")
    try:
        with open(path, "rb") as file:
            data = json.load(file)
        if data["format"] != _FORMAT:
            raise ValueError
        if data["version"] != _VERSION:
            raise refusal(path, f"has a format version other than {_VERSION}: upgrade projcount")
        if hashlib.sha256(_canonical(data["content"])).hexdigest() != data["sha256"]:
            raise ValueError
        return Checkpoint(**data["content"])
    except InputError:
        raise
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise refusal(path, "is damaged, or is no projcount checkpoint") from None


def refusal(path: str, cause: str) -> InputError:
    return InputError(f"{display_name(path)}: the checkpoint {cause}. It was left untouched.")


def _canonical(data: object) -> bytes:
    return json.dumps(data, sort_keys=True, separators=(",", ":")).encode()


def _little_endian(literals: array[int]) -> bytes:
    if sys.byteorder == "big":
        literals = literals[:]
        literals.byteswap()
    return literals.tobytes()
