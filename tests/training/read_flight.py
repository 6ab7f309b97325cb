"""Reads samples from a worker with stock pyarrow, checks them, and prints their indices."""

import json
import sys
from pathlib import Path

import numpy as np
from pyarrow import flight

address, recipe = sys.argv[1:]
client = flight.connect(f"grpc://{address}")


def read(start, end):
    ticket = {"recipe": Path(recipe).read_text(), "start": start, "end": end}
    return client.do_get(flight.Ticket(json.dumps(ticket))).read_all().to_pydict()


samples = read(5, 30)
truth = np.array(samples["truth"])
assert truth.shape == (25, samples["rows"][0] * samples["columns"][0]), truth.shape
assert np.isfinite(truth).all()
assert len(np.unique(truth, axis=0)) == len(truth)
# A sample depends on its index, and not on the range that it was asked for in.
assert read(17, 18)["truth"] == [samples["truth"][12]]
print(json.dumps(samples["index"]))
