"""Result folders, in which a file is either whole or absent."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from plantmodel.errors import InputError, OutputError


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which takes the file's place only once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_file(path: Path, content: bytes) -> None:
    with writing(path) as draft:
        draft.write_bytes(content)


def read_manifest(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_text("utf-8"))
        version = int(manifest["format"])
    except FileNotFoundError:
        raise InputError(f"{path.parent}: holds no results, as it has no {path.name}.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot be read: {error}.") from None
    if version > newest_format:
        raise InputError(f"{path}: format {version} needs a newer Brothline.")
    return dict(manifest)


def numbered(path: Path) -> Iterator[Path]:
    """The path, then the same with -2, -3 and so on."""
    yield path
    for number in count(2):
        yield path.with_name(f"{path.name}-{number}")


def unused(path: Path) -> Path:
    return next(candidate for candidate in numbered(path) if not candidate.exists())
