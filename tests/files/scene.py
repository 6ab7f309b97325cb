"""Checks a simulated scene's readings against its truth, and a report's score against NumPy's."""

import json
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

truth, estimate = (np.load(name).astype(float) for name in ("truth.npy", "map.npy"))
assert truth.shape == estimate.shape == (17, 24, 12)
readings = np.loadtxt("readings.csv", delimiter=",", skiprows=1)
assert len(readings) == 17 * 24 // 4
column, row = (readings[:, :2] / 2).astype(int).T
assert_allclose(readings[:, 2:], truth[row, column], 1e-5, 1e-30)

score = json.loads(Path("report.json").read_text())["truth"]
assert_allclose(score["sre"], ((estimate - truth) ** 2).sum() / (truth**2).sum(), 1e-4)
floor = 1e-6 * readings[:, 2:][readings[:, 2:] > 0].min()
error_db = 10 * np.log10(np.maximum(estimate.sum(2), floor) / truth.sum(2))
assert_allclose(score["error_db"], np.sqrt(np.mean(error_db**2)), 1e-4)
