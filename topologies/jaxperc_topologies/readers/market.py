"""Matrix Market files, through SciPy."""

import io
import re

import numpy as np
from scipy import sparse

from jaxperc_topologies.assembly.records import Records
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import check_size
from jaxperc_topologies.readers.tables.matrix import from_entries

_BANNER = re.compile(
    r"%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric)\s*",
    re.IGNORECASE,
)


def read_market(text: str) -> Records:
    from scipy.io import mmread

    banner, _, rest = text.lstrip().partition("\n")
    sizes, _, body = re.sub(r"(?m)^[ \t]*(%.*)?\n", "", rest + "\n").partition("\n")
    if not (kind := _BANNER.fullmatch(banner)):
        raise InputError(
            "a Matrix Market file must hold a real, integer or pattern matrix, general "
            "or symmetric."
        )
    layout, field, symmetry = (word.lower() for word in kind.groups())
    listed = layout == "coordinate"
    if not re.fullmatch(r"\s*[0-9]{1,18}" + r"\s+[0-9]{1,18}" * (1 + listed) + r"\s*", sizes):
        raise InputError(f"its line of sizes cannot be read: {sizes[:60]!r}.")
    count, columns, *entries = map(int, sizes.split())
    if count != columns:
        raise InputError(f"its matrix is {count} by {columns}, and an adjacency matrix is square.")
    check_size("the matrix", count, sum(entries))
    expected = (
        entries[0]
        if listed
        else count * count
        if symmetry == "general"
        else count * (count + 1) // 2
    )
    # SciPy trusts the sizes, and reads past what it does not expect.
    number = r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][-+]?[0-9]++)?"
    row = (
        r"[0-9]++[ \t]++[0-9]++" * listed
        + r"[ \t]++" * (listed and field != "pattern")
        + number * (field != "pattern")
    )
    if wrong := re.search(rf"(?m)^(?![ \t]*+{row}[ \t]*+$).+", body):
        raise InputError(f"this is not an entry of its matrix: {wrong[0][:60]!r}.")
    if body.count("\n") != expected or not expected:
        raise InputError(f"it declares {expected:,} entries, and has {body.count(chr(10)):,}.")
    field = field if field == "pattern" else "real"
    plain = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{' '.join(sizes.split())}\n{body}"
    try:
        matrix = sparse.coo_array(
            mmread(io.BytesIO(plain.replace("+", "").encode()), spmatrix=False)
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"this is not a valid Matrix Market file: {error}") from None
    kept = (matrix.data != 0) & ((matrix.row <= matrix.col) | (symmetry == "general"))
    names = [str(node) for node in range(1, count + 1)]
    return from_entries(
        names, matrix.row[kept], matrix.col[kept], np.asarray(matrix.data[kept], float)
    )
