"""Tables in Parquet and in Neware's own files."""

import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from lightning_battery.errors import import_extra
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.sheets import IsHeader, Sheet


class ParquetSheet(Sheet):
    """A Parquet file."""

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        from pyarrow import Table
        from pyarrow.parquet import ParquetFile

        names = [self.header[column] for column in columns]
        with ParquetFile(self.path) as file:
            limits.check_array(self.path, (file.metadata.num_rows, len(names)), 1)
            if max_rows and max_rows < file.metadata.num_rows:
                batches = file.iter_batches(max_rows, columns=names)
                content = Table.from_batches([next(batches)])
            else:
                content = file.read(names)
        table = content.to_pandas(ignore_metadata=True)[names].set_axis(columns, axis=1)
        return table.set_axis(range(1, len(table) + 1))


def find_parquet(path: Path, is_header: IsHeader) -> Sheet | None:
    """The file as a table, if its column names are a header."""
    from pyarrow.parquet import read_schema

    header = read_schema(path).names
    return ParquetSheet(path, header) if is_header(header) else None


class NewareBinary(Sheet):
    """An nda or ndax file, under the headers of Neware's own text export."""

    can_stop_early = False
    NAMES: ClassVar = {
        "total_time_s": "Total Time(s)",
        "unix_time_s": "Date",
        "cycle_count": "Cycle Index",
        "step_count": "Step Index",
        "voltage_V": "Voltage(V)",
        "current_mA": "Current(mA)",
        "capacity_mAh": "Capacity(mAh)",
        "temperature": "T1(C)",
    }

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        fastnda = import_extra("fastnda", "neware", f"{self.path}: reading it")
        with tempfile.TemporaryDirectory() as folder:
            # fastnda goes by the extension.
            suffix = ".ndax" if zipfile.is_zipfile(self.path) else ".nda"
            path = self.path
            if path.suffix != suffix:
                path = Path(shutil.copyfile(path, Path(folder) / f"data{suffix}"))
            table = fastnda.read(path, cycle_mode="raw").to_pandas()
        probes = [name for name in table if "temperature" in name and "setpoint" not in name]
        table = table.assign(temperature=table[probes[0]] if probes else np.nan)
        table = table.reindex(columns=list(self.NAMES)).set_axis(range(len(self.NAMES)), axis=1)
        return table[columns].iloc[:max_rows]
