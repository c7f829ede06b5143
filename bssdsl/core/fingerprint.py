"""Content hashes of blocks and their values."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from bssdsl.core.block import Block
from bssdsl.language.units import Quantity


def fingerprint(*values: Any) -> str:
    """Return a SHA-256 of the values that covers every field of a block, and every element of a series."""
    digest = hashlib.sha256()
    for part in _content(values):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()


def _content(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, Quantity):
        yield from _content((value.value, value.dimension, value.per))
    elif isinstance(value, Block):
        yield from _content((type(value).__qualname__, value.kind, *vars(value).items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _content(item)
    else:
        yield repr(value).encode()
