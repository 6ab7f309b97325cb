"""Saves a wide CSV file in other containers: the same readings in same/, and some flawed ones."""

import gzip
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

source = Path(sys.argv[1])
table = pyarrow.csv.read_csv(source)
header, rows = table.column_names, [list(row.values()) for row in table.to_pylist()]
Path("same").mkdir()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(path)


def arrow(path, data, new=pa.ipc.new_file, compression=None):
    with new(path, data.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(data, max_chunksize=max(7, len(data) // 3))


when = datetime(2025, 3, 4, 9, 30)
long = pa.table(
    {
        "time": pa.array([when] * 2 * len(rows), pa.timestamp("ms", tz="Europe/Berlin")),
        "band": pa.array(np.repeat(header[2:], len(rows))).dictionary_encode(),
        "rssi": pa.array(np.concatenate([table[2], table[3]]), pa.float32()),
        "y": np.tile(table[1], 2),
        "x": np.tile(table[0], 2),
    }
)
Path("same/packed.csv.gz").write_bytes(gzip.compress(source.read_bytes()))
pq.write_table(table, "same/snappy.parquet", row_group_size=7)
pq.write_table(long, "same/long.parquet", compression="zstd")
Path("same/wrapped.parquet.gz").write_bytes(gzip.compress(Path("same/snappy.parquet").read_bytes()))
arrow("same/file.arrow", table)
arrow("same/feather.feather", long, compression="lz4")
arrow("same/stream.arrows", long, pa.ipc.new_stream, "zstd")
titled = [["Survey of the hall"], [], [None, *header, "When"]]
workbook(
    "same/sheet.xlsx",
    Notes=[["Measured on foot"]],
    Data=titled + [[None, *row, when, "a remark"] for row in rows],
)
as_text = [[str(cell).replace(".", ",") for cell in row] for row in rows]
workbook("same/text.xlsx", Data=[header, *as_text])

workbook("floors.xlsx", Lower=[header, *rows], Upper=[header, *rows[:3]])
workbook("typo.xlsx", Data=[header, rows[0], [1, 1, "loud", -50]])
pq.write_table(pa.table({"x": [0, 1], "y": [0, 0], "a": [-50.0, None]}), "nulls.parquet")
zeros = pa.table({name: np.zeros(1 << 20) for name in ("x", "y", "power_mw")})
pq.write_table(zeros, "bomb.parquet")
arrow("bomb.arrow", zeros, compression="zstd")
workbook(
    "bomb.xlsx",
    Data=[header, *rows],
    Padding=[[f"{n}" + "a" * 30_000] for n in range(50)],
)
