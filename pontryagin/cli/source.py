"""The text of a Python file, however an editor or a shell saved it."""

import codecs
import io
import tokenize
from pathlib import Path

from pontryagin.errors import DataError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_source(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # Code pages cannot be told apart, and a wrong guess would change the user's names.
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise DataError(
            f"{path}, line {line}: the byte 0x{error.object[error.start]:02x} is not {encoding} text."
            " Save the file as UTF-8, or name its encoding on the first line, as in '# coding: cp1252'."
        ) from None
    # Joining or converting files leaves further marks, and DOS tools end a file with Ctrl-Z.
    return io.StringIO(text.lstrip("\ufeff").rstrip("\x1a"), newline=None).read()


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # A program starts with an ASCII character, half of which is zero in UTF-16.
    if data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    try:
        return tokenize.detect_encoding(iter(data.splitlines(keepends=True)).__next__)[0]
    except SyntaxError:
        return "utf-8"
