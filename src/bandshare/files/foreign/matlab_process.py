"""A script: a .mat file on standard input, its variables on standard output.

SciPy's reader trusts the sizes and type codes in a file, and can exhaust memory or crash on a
damaged one. So it runs in a process of its own, with a cap on memory.

The output is a line of JSON, and then the bytes of each array in order. In the JSON an array is
{"": [dtype, shape]}, a struct is an object, and a cell or struct array is a list.
"""

import io
import json
import math
import sys
from contextlib import suppress
from typing import Any

TOO_LARGE = 3
_MEMORY_BYTES = 1280 * 2**20


class _Flattener:
    def __init__(self, most_entries: int, most_parts: int) -> None:
        self.entries_left, self.parts_left = most_entries, most_parts
        self.arrays: list[Any] = []

    def describe(self, value: Any) -> Any:
        """None for what is no data, such as a function handle."""
        import numpy as np

        if hasattr(value, "toarray"):
            self._spend(value.shape)
            value.tocsc().check_format()
            return self._array(value.toarray())
        if type(value) is not np.ndarray:
            return None
        self._spend(value.shape)
        if value.dtype.kind == "U":
            return "\n".join(value.ravel())
        if not value.dtype.hasobject:
            return self._array(value)
        self.parts_left -= value.size
        if self.parts_left < 0:
            raise MemoryError
        if not value.dtype.names:
            return [self.describe(item) for item in value.ravel("F")]
        names = [name for name in value.dtype.names if name]
        structs = [{name: self.describe(item[name]) for name in names} for item in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs

    def _spend(self, shape: tuple[int, ...]) -> None:
        self.entries_left -= _entries(shape)
        if self.entries_left < 0:
            raise MemoryError

    def _array(self, array: Any) -> Any:
        self.arrays.append(array)
        return {"": [array.dtype.str, array.shape]}


def _entries(shape: tuple[int, ...]) -> int:
    """An axis of 0 must not hide a huge one."""
    return math.prod(max(abs(int(length)), 1) for length in shape)


def main(most_entries: int, most_parts: int) -> None:
    from scipy.io import loadmat, whosmat

    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    file = io.BytesIO(sys.stdin.buffer.read())
    listed = {name: shape for name, shape, _ in whosmat(file) if name and name[0] != "_"}
    if sum(map(_entries, listed.values())) > most_entries:
        raise MemoryError
    variables, flattener = loadmat(file), _Flattener(most_entries, most_parts)
    tree = {name: flattener.describe(variables[name]) for name in listed}
    sys.stdout.buffer.write(json.dumps(tree).encode() + b"\n")
    for array in flattener.arrays:
        sys.stdout.buffer.write(array.tobytes())


if __name__ == "__main__":
    try:
        main(*map(int, sys.argv[1:]))
    except MemoryError:
        sys.exit(TOO_LARGE)
