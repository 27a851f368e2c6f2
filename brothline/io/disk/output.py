"""Result folders, in which a file is either whole or absent."""

import glob
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from brothline.io.disk import links
from brothline.io.disk.locks import locked
from brothline.plantmodel.errors import InputError, OutputError

OVERWRITE = "overwrite it (--overwrite, or overwrite=True)"
Model = TypeVar("Model", bound=BaseModel)
# On Windows a virus scanner holds a new file for a moment. These are the seconds between tries.
_PAUSES = (0.02, 0.1, 0.3)


def not_written(path: Path, error: OSError) -> OutputError:
    is_held = isinstance(error, PermissionError) and os.path.isfile(path)
    hint = " If it is open in Excel or another program, close it." if is_held else ""
    return OutputError(f"{path}: cannot be written: {error.strerror or error}.{hint}")


def move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def writing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Yields a draft to write, which takes the file's place only once it is complete.

    The file keeps its links and its permissions.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    with locked(path.parent):
        if not overwrite and path.exists():
            raise InputError(f"{path}: exists. Choose another name, or {OVERWRITE}.")
        try:
            for leftover in path.parent.glob(f".{glob.escape(path.name)}.[0-9]*.part"):
                leftover.unlink()  # of a writer that was killed
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            _put_in_place(draft, path)
        except OSError as error:
            raise not_written(path, error) from None
        finally:
            with suppress(OSError):
                draft.unlink()


def _put_in_place(draft: Path, path: Path) -> None:
    if (old := links.predecessor(path)) is None:
        move(draft, path)
        return
    links.require_file(old)
    if links.is_linked(old):
        links.write_through(draft, old)
    else:
        links.take_permissions(draft, old)
        move(draft, old)
    if old != path:
        move(old, path)


def write_file(path: Path, content: bytes, overwrite: bool = True) -> None:
    with writing(path, overwrite) as draft:
        draft.write_bytes(content)


def read_manifest(path: Path, model: type[Model], newest_format: int) -> Model:
    try:
        data = json.loads(path.read_text("utf-8"))
    except FileNotFoundError:
        raise InputError(f"{path.parent}: holds no results, as it has no {path.name}.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read: {error}.") from None
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, int) and version > newest_format:
        raise InputError(f"{path}: format {version} needs a newer Brothline.")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its top"
        raise InputError(f"{path}: damaged at {place}: {first['msg']}.") from None


def numbered(path: Path) -> Iterator[Path]:
    """The path, then the same with -2, -3 and so on."""
    yield path
    for number in count(2):
        yield path.with_name(f"{path.name}-{number}")


def unused(path: Path) -> Path:
    return next(candidate for candidate in numbered(path) if not os.path.lexists(candidate))


def new_folder(path: Path) -> Path:
    """Make the first of the numbered folders that is free. No other command gets the same one."""
    while True:
        folder = unused(path)
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not os.path.lexists(folder):
                raise not_written(folder, error) from None
        else:
            return folder
