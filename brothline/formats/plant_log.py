"""What a running plant's plan was made from, kept with the plan so that it can be read again."""

import base64
from collections.abc import Mapping
from typing import NamedTuple, Self

from pydantic import Base64Bytes, BaseModel

from brothline.io.disk.text import FileCopy
from brothline.plantmodel.in_progress.records import UnitDown

_ZIP_MARK = b"PK"
COPIES = ("progress.csv", "progress.xlsx")


class PlantLog(NamedTuple):
    """A progress file, its time, and the units that were down then."""

    file: FileCopy
    now: float
    down: Mapping[str, UnitDown]

    @property
    def copy_name(self) -> str:
        """That of the file's copy in a plan's folder."""
        return COPIES[self.file.content.startswith(_ZIP_MARK)]


class SavedLog(BaseModel):
    name: str
    content: Base64Bytes
    down: dict[str, UnitDown]

    @classmethod
    def of(cls, log: PlantLog) -> Self:
        content = base64.b64encode(log.file.content)
        return cls(name=log.file.name, content=content, down=dict(log.down))

    def log(self, now: float) -> PlantLog:
        return PlantLog(FileCopy(self.name, self.content), now, self.down)
