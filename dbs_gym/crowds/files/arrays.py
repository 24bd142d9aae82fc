"""NumPy's .npy files."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from dbs_gym.crowds.files.table import MAX_ROWS, Table, too_many_rows
from dbs_gym.errors import InputError

MAX_COLUMNS = 100


def read_array(path: Path) -> Table:
    """An array of numbers with a row for each fix, or a structured array with named fields."""
    try:
        # Mapping the file checks the declared shape against its size before any memory is taken.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, TypeError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise InputError(
            f"it is not a whole array of numbers ({error}); pickled objects are not read, "
            "so save an (N, 2) array of floats"
        ) from None
    if array.dtype.names and array.ndim == 1:
        names = list(array.dtype.names)
    elif array.dtype.kind in "fiu" and array.ndim == 2 and 2 <= array.shape[1] <= MAX_COLUMNS:
        names = [""] * array.shape[1]
    else:
        raise InputError(f"it holds {array.dtype} of shape {array.shape}; save an (N, 2) array of floats")
    if len(array) > MAX_ROWS:
        raise too_many_rows()
    plain = np.asarray(array)
    rows = ((number, list(map(str, row.tolist()))) for number, row in enumerate(plain, 1))
    return Table(names, rows, [list(map(str, row)) for row in plain[:20].tolist()], "row")
