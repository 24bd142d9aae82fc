"""Numbers, pictures and names in the forms that Plotly's JSON takes."""

import base64
import io
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from dbs_gym.base.checks import Floats
from dbs_gym.viewer.ground import Pixels

Json = dict[str, Any]

LONGEST_NAME = 28


def packed(values: ArrayLike, dtype: str = "f4") -> Json:
    """A typed array, which is a third of the size of a list."""
    array = np.asarray(values).astype(f"<{dtype}", "C")
    shape = {"shape": ", ".join(map(str, array.shape))} if array.ndim > 1 else {}
    return {"dtype": dtype, "bdata": base64.b64encode(array.tobytes()).decode()} | shape


def at_least_one(rows: Floats) -> Floats:
    """A gap in place of no rows. Plotly drops an empty trace, and its legend would then jump about."""
    return rows if len(rows) else np.full((1, *rows.shape[1:]), np.nan)


def points(rows: Floats) -> Json:
    """A trace's x, y and perhaps z."""
    return {axis: packed(values) for axis, values in zip("xyz", at_least_one(rows).T, strict=False)}


def paths(lines: Floats) -> Json:
    """(n, m, 2 or 3) lines as one trace's points, with a gap after each."""
    ends = np.full((len(lines), 1, lines.shape[2]), np.nan)
    return points(np.concatenate([lines, ends], axis=1).reshape(-1, lines.shape[2]))


def png_uri(pixels: Pixels) -> str:
    """For pixels whose first row is the southernmost."""
    data = io.BytesIO()
    Image.fromarray(pixels[::-1]).save(data, "png")
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()


def as_text(name: str) -> str:
    """A name, short enough for a label, that Plotly takes for neither a tag, a `%{template}` nor TeX."""
    half = LONGEST_NAME // 2
    short = name if len(name) <= LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
    return re.sub(r"[&<>%$]", lambda match: f"&#{ord(match[0])};", short)
