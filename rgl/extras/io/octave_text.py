"""Octave's text format, which its plain ``save`` writes."""

import math
import re
from collections import deque
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from .text import expect, numbers, paired
from .variable import Variable, Variables, check_size, from_triplets

_NAME = re.compile(r"[#%] name: (.*)")
_KEY = re.compile(r"[#%] (\w+): (.*)")
_PAIRS = str.maketrans("(,)", "   ")


def recognises(lines: list[str]) -> bool:
    return any(_NAME.match(a) and b[1:].startswith(" type: ") for a, b in pairwise(lines[:12]))


def read(content: str) -> Variables:
    lines = re.split(r"\n(?:\s*\n)?", content)  # without the blank ones
    starts = [i for i, line in enumerate(lines) if line[:1] in "#%" and _NAME.match(line)]
    records = deque(lines[a:b] for a, b in pairwise([*starts, len(lines)]))
    found: Variables = {}
    while records:
        found |= _take(records)
    return found


def _take(records: deque[list[str]]) -> Variables:
    """The matrices in the next record, and in the records nested in it."""
    if not records:
        raise ValueError("it is truncated inside a struct or a cell")
    record = records.popleft()
    keys = {key[1]: key[2].strip() for line in record if (key := _KEY.match(line))}
    body = [line for line in record if line.strip() and line[0] not in "#%"]
    name, kind = keys["name"], keys.get("type", "").removeprefix("global ")
    if "ndims" in keys:
        shape = tuple(map(int, body.pop(0).split()))
    else:
        shape = int(keys.get("rows", 1)), int(keys.get("columns", 1))

    if kind in ("scalar struct", "struct", "class", "function handle", "cell"):
        members: Variables = {}
        for _ in range(math.prod(shape) if kind == "cell" else int(keys.get("length", 0))):
            members |= _take(records)
        return {f"{name}.{k}": v for k, v in members.items()} if kind == "scalar struct" else {}
    if kind.endswith("range"):
        first, last, step = numbers(body, 3)[0]
        shape = 1, math.floor((last - first) / step + 1e-10) + 1
    elif kind == "permutation matrix":
        shape = (int(keys["size"]),) * 2
    elif not kind.endswith(("matrix", "scalar", "bool")):
        if not kind:
            raise ValueError(f"it is truncated at the variable {name}")
        return {}
    return {name: Variable(shape, partial(_load, kind, shape, keys, body))}


def _load(kind: str, shape: Any, keys: dict[str, str], body: list[str]) -> Any:
    is_sparse, is_complex = "sparse" in kind, "complex" in kind
    check_size(shape, int(keys["nnz"]) if is_sparse else min(shape) if "diagonal" in kind else None)
    if kind.endswith("range"):
        first, _, step = numbers(body)[0]
        return first + step * np.arange(shape[1])[None]
    if kind == "permutation matrix":
        raise ValueError("permutation matrices are not supported: save sparse(P)")
    if is_complex:
        body = [line.translate(_PAIRS) for line in body]
    table = numbers(body, 3 + is_complex if is_sparse else None)
    values = table[:, 2:] if is_sparse else table
    values = paired(values) if is_complex else values
    if is_sparse:
        expect(len(values), int(keys["nnz"]))
        return from_triplets(table[:, 0], table[:, 1], values[:, 0], shape)
    if "diagonal" in kind:
        expect(values.size, min(shape))
        return sp.diags_array(values.ravel(), shape=shape, format="csr")
    expect(values.size, math.prod(shape))
    return values.ravel().reshape(shape, order="F" if "ndims" in keys else "C")
