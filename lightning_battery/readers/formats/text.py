"""Text as people save it: encodings, YAML, and numbers in either decimal convention."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from lightning_battery.cells.cell import Array
from lightning_battery.cells.columns import TEXT
from lightning_battery.errors import InputError, brief
from lightning_battery.readers.formats import limits

LEGACY = "cp1252"
BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--")

_SPACES = "[\xa0\u2007\u2009\u202f]"

_ASIAN_WORDS = {
    "gb18030": "电压 电流 容量 循环 时间 电池",
    "cp950": "電壓 電流 容量 循環 時間 電池",
    "cp932": "電圧 電流 容量 サイクル 時間 電池",
    "cp949": "전압 전류 용량 사이클 시간 배터리",
}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes declare or imply."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = (head[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > len(head[:400]) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _asian_code_page(head) or LEGACY
    return "utf-8"


def _asian_code_page(head: bytes) -> str | None:
    """Most bytes are valid in all of them, so only a word that a battery log has can tell."""
    for encoding, words in _ASIAN_WORDS.items():
        text = head.decode(encoding, errors="replace")
        if text.count("\ufffd") <= 1 and any(word in text for word in words.split()):
            return encoding
    return None


def to_numbers(values: pd.Series, decimal: str = ".") -> Array:
    """Floats, with NaN for whatever is not a finite number under the file's decimal mark."""
    if values.dtype == object and decimal == ",":
        # A worksheet can hold true numbers beside numbers that were typed as text.
        values = values.map(lambda x: repr(x).replace(".", ",") if isinstance(x, float) else x)
    if decimal == "." and isinstance(values.dtype, pd.StringDtype):
        # Plain numbers are by far the most common, and Arrow reads them ten times faster.
        with suppress(ValueError):
            values = values.mask(values == "").astype("float64[pyarrow]")
    if not pd.api.types.is_numeric_dtype(values):
        values = values.astype(TEXT).str.replace(_SPACES, " ", regex=True)
        if values.str.contains("[\uff10-\uff19]", na=False).any():  # Full-width digits.
            values = values.str.normalize("NFKC")
        values = values.str.strip(" \t\"'").str.replace("\u2212", "-")
        # A lone "1.234" in a decimal-comma file may be a slip, so it is not taken as thousands.
        mark, tail = (",", r"(\.\d*)?") if decimal == "." else (".", r",\d*")
        digits = rf"([{mark} ']\d{{3}})+{tail}|([ ']\d{{3}})+"
        if (grouped := values.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{digits})")).any():
            values = values.mask(grouped, values.str.replace(rf"[{mark} ']", "", regex=True))
        if decimal == ",":
            values = values.mask(values.str.contains(".", regex=False)).str.replace(",", ".")
        values = pd.to_numeric(values, errors="coerce")
    numbers = values.to_numpy(float, na_value=np.nan)
    infinite = np.isinf(numbers)
    return np.where(infinite, np.nan, numbers) if infinite.any() else numbers


def is_blank(values: pd.Series) -> Array:
    """Where nothing was entered."""
    return (values.isna() | values.astype(TEXT).str.strip().str.lower().isin(BLANKS)).to_numpy()


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number and dates as text, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(keys)) < len(keys):
            twice = next(key for key in keys if keys.count(key) > 1)
            raise yaml.MarkedYAMLError(
                problem=f"{twice!r} is given twice", problem_mark=node.start_mark
            )
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def read_yaml(path: Path) -> dict[str, Any]:
    """A YAML mapping in any common encoding, within the limits on size and nesting."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    if path.stat().st_size > limits.YAML_BYTES:
        raise InputError(f"{path}: is over the limit of 1 MiB for YAML. Is it the right file?")
    data = path.read_bytes()
    text = data.decode(detect_encoding(data), errors="replace").rstrip("\x1a")
    try:
        _check_yaml(path, text)
        content = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or brief(error)
        raise InputError(f"{path}: {where}not valid YAML ({problem}). Correct it.") from error
    if not isinstance(content, dict):
        raise InputError(f"{path}: holds no settings. Write lines of `key: value`.")
    return content


def _check_yaml(path: Path, text: str) -> None:
    """Measure depth and size, with aliases expanded, before anything is built."""
    stack: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    total = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            is_recursive = any(anchor == event.anchor for anchor, _ in stack)
            total += limits.YAML_VALUES if is_recursive else sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = stack.pop()
            sizes[anchor] = total - before
        total += 1
        if len(stack) > limits.YAML_DEPTH or total > limits.YAML_VALUES:
            raise InputError(
                f"{path}: is over the limit of {limits.YAML_DEPTH} levels of nesting or "
                f"{limits.YAML_VALUES:,} values. Flatten it."
            )
