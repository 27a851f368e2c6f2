"""A Pyomo model as an LP or MPS file."""

import textwrap
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from brothline.io.disk.output import writing
from brothline.plantmodel.errors import BrothlineWarning, InputError, UnsupportedError

_FORMATS = {".lp": "lp", ".mps": "mps"}
# CBC takes 100 characters, and Pyomo puts a few around a row's name.
_LONGEST_NAME = 90
_NEGATED = (
    "MPS has no way to maximise that every solver reads, so this file minimises the negated "
    "objective. Its best solution is the same, and its value has the opposite sign."
)


def write_model(model: Any, path: Path, overwrite: bool) -> None:
    from pyomo.common.errors import PyomoException
    from pyomo.core.base.label import LPFileLabeler, ShortNameLabeler
    from pyomo.opt import WriterFactory

    from brothline.optimizer.milp.any_solver import minimising

    if (kind := _FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: a model's file should end in {' or '.join(_FORMATS)}.")
    # Names lose the characters that the formats forbid. This numbers those that then clash.
    labeler = ShortNameLabeler(_LONGEST_NAME, "_", labeler=LPFileLabeler(), caseInsensitive=True)
    options: dict[str, Any] = {"labeler": labeler}
    if kind == "mps":
        # The section OBJSENSE is an extension of MPS: GLPK stops at it, and CBC ignores it.
        options["skip_objective_sense"] = True
    sense = minimising(model) if kind == "mps" else nullcontext(False)
    with writing(path, overwrite) as draft, sense as is_negated:
        try:
            WriterFactory(kind)(model, str(draft), lambda _: True, options)
        except (PyomoException, ValueError, RuntimeError) as error:
            raise UnsupportedError(f"{path}: this model cannot be written so: {error}") from None
        if is_negated:
            comment = "".join(f"* {line}\n" for line in textwrap.wrap(_NEGATED))
            draft.write_bytes(comment.encode() + draft.read_bytes())
    if is_negated:
        note = f"{path}: {_NEGATED} An .lp file keeps the sign."
        warnings.warn(note, BrothlineWarning, stacklevel=3)
