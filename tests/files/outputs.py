"""Checks that every file in out/ holds the same map of survey.csv, in the right place."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import rasterio
import rasterio.warp
from numpy.testing import assert_allclose

epsg = int(sys.argv[1])
geographic = epsg == 4326


def read_csv(path):
    header, *rows = csv.reader(Path(path).read_text(encoding="utf-8").splitlines())
    return header, np.array(rows, float)


def east_north(table):
    """Longitude is taken from 0 to 360, so that it does not jump within the survey."""
    return (table[:, 1] % 360, table[:, 0]) if geographic else (table[:, 0], table[:, 1])


def metres_apart(a, b):
    crs = "EPSG:32701" if geographic else f"EPSG:{epsg}"
    x, y = rasterio.warp.transform(f"EPSG:{epsg}", crs, [a[0], b[0]], [a[1], b[1]])
    return np.hypot(x[1] - x[0], y[1] - y[0])


header, readings = read_csv("survey.csv")
power, spread = np.load("out/survey.npy"), np.load("out/spread.npy")
rows, columns, bins = power.shape
assert power.dtype == np.float32 and spread.shape == power.shape and columns > rows and bins == 2

for name, array, unit in (("survey", power, "dBm"), ("spread", spread, "dB")):
    names, table = read_csv(f"out/{name}.csv")
    assert names == header
    assert_allclose(table[:, 2:], array.reshape(-1, bins), atol=1e-3)
    with rasterio.open(f"out/{name}.tif") as raster:
        assert raster.crs.to_epsg() == epsg
        assert raster.descriptions == tuple(header[2:]), raster.descriptions
        assert raster.units == (unit,) * bins
        assert_allclose(
            list(raster.sample(zip(*east_north(table), strict=True))), table[:, 2:], atol=1e-3
        )
        assert_allclose(raster.xy(rows - 1, 0), np.transpose(east_north(table))[0], 0, 1e-8)
        for neighbour in ((0, 1), (1, 0)):
            assert_allclose(metres_apart(raster.xy(0, 0), raster.xy(*neighbour)), 1, 1e-3)
        if name == "survey":
            at_sensors = np.array(list(raster.sample(zip(*east_north(readings), strict=True))))
            assert np.median(abs(at_sensors - readings[:, 2:])) < 1.5

parquet = pq.read_table("out/survey.parquet")
assert parquet.column_names == header and parquet.schema.metadata[b"unit"] == b"dBm"
assert_allclose(np.column_stack(parquet.columns), read_csv("out/survey.csv")[1], 0, 1e-4)

factors = np.load("out/survey.npz")
parts = np.einsum("fyx,fb->fyxb", factors["fields"], factors["spectra"])
assert factors["format_version"] == 1 and factors["unit"] == "mW"
assert list(factors["bins"]) == header[2:] and factors["frequency_hz"][0] == 868e6
assert_allclose(10 * np.log10(parts.sum(0)), power, atol=1e-3)
variance = ((parts / parts.sum(0) * factors["fields_db"][..., None]) ** 2).sum(0)
assert_allclose(np.sqrt(variance + factors["bins_db"] ** 2), spread, atol=1e-3)
axes = (factors["lon"] % 360, factors["lat"]) if geographic else (factors["x"], factors["y"])
assert_allclose([plane.ravel() for plane in np.meshgrid(*axes)], east_north(table), 0, 1e-9)

report = json.loads(Path("out/report.json").read_text(encoding="utf-8"))
features = json.loads(Path("out/survey.geojson").read_text(encoding="utf-8"))["features"]
keys = ("lon", "lat") if geographic else ("x", "y")
places = [emitter["position"] for emitter in report["emitters"]] + report["suggestions"]
assert [one["geometry"]["coordinates"] for one in features] == [
    [p[k] for k in keys] for p in places
]
assert [one["properties"]["kind"] for one in features[-2:]] == ["suggestion"] * 2
assert report["emitters"]
for emitter, position in zip(report["emitters"], factors["emitter_positions"], strict=True):
    loudest = readings[readings[:, header.index(emitter["peak_bin"])].argmax()]
    assert metres_apart(position, loudest[1::-1] if geographic else loudest[:2]) < 6
