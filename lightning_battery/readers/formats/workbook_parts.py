"""What an xlsx file says of its sheets beside their values."""

import posixpath
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from lightning_battery.errors import listed

_NO_VALUE = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
_PIECE_BYTES = 2**22


def _sheets(archive: zipfile.ZipFile) -> dict[str, tuple[str, str]]:
    """By name: each one's state, and its file in the archive."""
    book, links = (archive.read(f"xl/{x}") for x in ("workbook.xml", "_rels/workbook.xml.rels"))
    targets = {x.get("Id"): x.get("Target", "") for x in ElementTree.fromstring(links)}
    sheets = {}
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        part = posixpath.join("/xl", targets.get(link, "")).lstrip("/")
        sheets[sheet.get("name", "")] = sheet.get("state", "visible"), part
    return sheets


def hidden_sheets(path: Path, kind: str) -> set[str]:
    """Their names."""
    if kind == "xlsx":
        with zipfile.ZipFile(path) as archive, suppress(KeyError):
            return {name for name, (state, _) in _sheets(archive).items() if state != "visible"}
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with path.open("rb") as file:
        sheets = CalamineWorkbook.from_filelike(file).sheets_metadata
    return {x.name for x in sheets if x.visible != SheetVisibleEnum.Visible}


def formulas_without_values(path: Path, kind: str) -> dict[str, tuple[str]]:
    """By sheet, a warning. Programs write formulas, and leave it to Excel to work them out."""
    warnings = {}
    if kind == "xlsx":
        with zipfile.ZipFile(path) as archive, suppress(KeyError):
            for name, (_, part) in _sheets(archive).items():
                if fields := _lacking(archive, part):
                    warnings[name] = (
                        f"sheet {name!r} has formulas with no stored value, which were left out, "
                        f"in {listed(fields, 3)}; open it in a spreadsheet and save it",
                    )
    return warnings


def _lacking(archive: zipfile.ZipFile, part: str) -> list[str]:
    """Such as `B12`. A formula whose result is empty text has a value."""
    fields, rest = [], b""
    with archive.open(part) as file:
        while piece := file.read(_PIECE_BYTES):
            text, end, rest = (rest + piece).rpartition(b"</c>")
            rest = rest[-_PIECE_BYTES:]
            for found in _NO_VALUE.finditer(text + end) if b"<f" in text else ():
                tag = text[text.rfind(b"<c ", 0, found.start()) : found.start()].partition(b">")[0]
                if b't="str"' not in tag and (place := re.search(rb'r="(\w+)"', tag)):
                    fields.append(place[1].decode())
    return fields
