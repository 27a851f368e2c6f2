"""Characters that a workbook's XML cannot hold. Excel stores each by its number, as in `_xFFFF_`.

openpyxl leaves that to its callers: it writes some of them into a file that then does not open.
"""

import re

_FORBIDDEN = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
# An underscore is stored so too where it would otherwise be taken to begin such a number.
_TO_ESCAPE = re.compile(rf"{_FORBIDDEN}|_(?=x[0-9A-Fa-f]{{4}}(?:_|{_FORBIDDEN}))")
# Only these are read back. openpyxl may have unescaped an underscore already, and what follows
# that is part of a name.
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")


def escape(text: str) -> str:
    return _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def unescape(text: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text)
