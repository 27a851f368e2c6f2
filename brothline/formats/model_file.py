"""A Pyomo model as an LP or MPS file."""

from pathlib import Path
from typing import Any

from brothline.io.disk.output import OVERWRITE, writing
from plantmodel.errors import InputError, UnsupportedError

_FORMATS = {".lp": "lp", ".mps": "mps"}
_LONGEST_NAME = 240  # Readers take 255 characters, and Pyomo puts a few around a row's name.


def write_model(model: Any, path: Path, overwrite: bool) -> None:
    from pyomo.common.errors import PyomoException
    from pyomo.core.base.label import LPFileLabeler, ShortNameLabeler
    from pyomo.opt import WriterFactory

    if (kind := _FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: a model's file should end in {' or '.join(_FORMATS)}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists. Choose another name, or {OVERWRITE}.")
    # Names lose the characters that the formats forbid. This numbers those that then clash.
    labeler = ShortNameLabeler(_LONGEST_NAME, "_", labeler=LPFileLabeler(), caseInsensitive=True)
    with writing(path) as draft:
        try:
            WriterFactory(kind)(model, str(draft), lambda _: True, {"labeler": labeler})
        except (PyomoException, ValueError, RuntimeError) as error:
            raise UnsupportedError(f"{path}: this model cannot be written so: {error}") from None
