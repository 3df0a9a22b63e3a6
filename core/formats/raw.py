"""What every radar-file reader returns, and the file handling they share."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np

from ..survey.model import Line

FOOT_M = 0.3048


@dataclass(frozen=True)
class RawLine:
    """A line still in its file. `read(start, stop)` gives traces in their stored type.

    `crs` is that of the line's positions, where the file says.
    """

    line: Line
    read: Callable[[int, int], np.ndarray]
    crs: str | None = None


def sidecar(path: Path, extension: str) -> Path | None:
    """The file beside `path` with the same stem and this extension, in any letter case."""
    for guess in (path.with_suffix(extension.upper()), path.with_suffix(extension.lower())):
        if guess.is_file():
            return guess
    wanted = (path.stem + extension).casefold()
    return next((file for file in path.parent.iterdir() if file.name.casefold() == wanted), None)


def text_lines(path: Path) -> list[str]:
    """The lines of a text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending."""
    data = path.read_bytes()
    if data[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        encoding = "utf-32"
    elif data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif data[1:200:2].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-le"
    elif data[0:200:2].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return re.split(r"\r*\n|\r", text.rstrip("\x1a\0"))
