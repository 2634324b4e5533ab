"""Telling a file's format from its content, whatever its extension says."""

import re
import zipfile
from pathlib import Path

from lightning_battery.errors import InputError
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.binaries import NewareBinary, find_parquet
from lightning_battery.readers.formats.delimited import find_text, head_lines
from lightning_battery.readers.formats.sheets import IsHeader, Sheet, reporting_damage
from lightning_battery.readers.formats.text import detect_encoding
from lightning_battery.readers.formats.workbooks import PEEK_ROWS, find_workbook, worksheets

_SIGNATURES = {
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"\x89HDF": "hdf5",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB 5": "matlab",
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\0": "xz",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
    # The first two protocols have no mark, but a dictionary begins in these ways.
    **dict.fromkeys([b"(dp0\n", b"(dp1\n", b"}q\0", b"}q\1", b"ccollections\n"], "pickle"),
    **{bytes([0x80, protocol]): "pickle" for protocol in range(2, 6)},
    b"NEWARE": "neware",
    b"BIO-LOGIC MODULAR": "mpr",
    b"\x00\x01\x00\x00Standard Jet": "res",
    b"\x00\x01\x00\x00Standard ACE": "res",
}


ARCHIVES = ("zip", "tar", "gzip", "bzip2", "xz")


def is_tar(head: bytes) -> bool:
    """Whether these are the first bytes of a tar file."""
    return head[257:262] == b"ustar" and b"\0" in head[:156]


def file_kind(path: Path) -> str:
    """text, json, xlsx, tar, one of `_SIGNATURES`, or binary for anything else."""
    with path.open("rb") as file:
        head = file.read(4096)
    kind = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)
    if is_tar(head):
        return "tar"
    if kind == "zip":
        try:
            with zipfile.ZipFile(path) as archive:
                limits.check_archive(path, archive)
                names = archive.namelist()
        except zipfile.BadZipFile as error:
            raise InputError(f"{path}: is truncated or damaged. Export it again.") from error
        if any(name.endswith(".ndc") for name in names):
            return "neware"
        return "xlsx" if any(name.startswith("xl/") for name in names) else "zip"
    if kind is None and path.suffix.lower() in (".res", ".mpr") and b"\0" in head:
        return path.suffix.lower()[1:]
    text = head.decode(detect_encoding(head), errors="replace")
    if kind is None and re.match(r'\s*\{\s*"', text):
        return "json"
    # Fixed-width exports pad text with NULs. Only binary files have other control codes too.
    is_binary = "\0" in text[:256] and re.search(r"^\0|[\x01-\x08\x0e-\x19]", text)
    return kind or ("binary" if is_binary else "text")


def find_sheet(path: Path, is_header: IsHeader) -> Sheet | None:
    """The table under the first row that `is_header` accepts."""
    limits.check_file(path)
    kind = file_kind(path)
    with reporting_damage(path):
        if kind == "neware":
            sheet = NewareBinary(path, list(NewareBinary.NAMES.values()))
            return sheet if is_header(sheet.header) else None
        if kind == "text":
            return find_text(path, is_header)
        if kind in ("xlsx", "xls"):
            return find_workbook(path, is_header, kind)
        return find_parquet(path, is_header) if kind == "parquet" else None


def first_lines(path: Path) -> list[str]:
    """The first rows of a text file or of a workbook's sheets, as text."""
    kind = file_kind(path)
    if kind in ("xlsx", "xls"):
        sheets = worksheets(path, kind, PEEK_ROWS).values()
        return ["\t".join(map(str, row)) for rows in sheets for row in rows]
    if kind == "parquet" and (sheet := find_sheet(path, lambda header: True)):
        table = sheet.read(list(range(len(sheet.header))), PEEK_ROWS)
        return table.set_axis(sheet.header, axis=1).to_csv(index=False).splitlines()
    return head_lines(path)[1] if kind == "text" else []
