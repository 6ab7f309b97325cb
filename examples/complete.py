"""Completes a radio map to a NumPy array, with stock grpcio.

    pip install grpcio grpcio-tools numpy
    python examples/complete.py localhost:7430 readings.csv map.npy

The readings are a CSV file of `x_m,y_m` and a column of linear power for each bin. For a secured
server, set RFMAP_TOKEN and RFMAP_TLS_CA.
"""

import argparse
import os
import sys
from pathlib import Path

import grpc
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# grpcio-tools generates the messages and the client from the definitions, as they are imported.
sys.path.append(str(Path(__file__).resolve().parents[1] / "proto"))
messages, services = grpc.protos_and_services("rfmap/v1/completion.proto")


def complete(channel: grpc.Channel, places: Array, power: Array, cell_m: float) -> Array:
    """The map `[y][x][bin]` over `places`, `[sensor][x, y]`, from `power`, `[sensor][bin]`."""
    (x_m, y_m), bins = places.min(axis=0), power.shape[1]
    columns, rows = (int(count) + 1 for count in np.ceil(np.ptp(places, axis=0) / cell_m))
    request = messages.CompleteRequest(
        readings={
            "x_m": places[:, 0],
            "y_m": places[:, 1],
            "bins": bins,
            "power": power.astype("<f8").tobytes(),
        },
        grid={
            "origin": {"x_m": x_m, "y_m": y_m},
            "cell_m": cell_m,
            "columns": columns,
            "rows": rows,
        },
    )
    token = os.environ.get("RFMAP_TOKEN")
    # `Complete` is simpler, but only the stream takes an answer of any size.
    responses = services.CompletionStub(channel).CompleteStream(
        iter([messages.CompleteStreamRequest(request=request)]),
        metadata=[("authorization", f"Bearer {token}")] if token else [],
        timeout=600,
    )
    fields, spectra = bytearray(), bytearray()
    for response in responses:
        if response.HasField("failure"):
            raise RuntimeError(response.failure.message)
        factors = response.answer.factors if response.HasField("answer") else response.more
        fields += factors.fields
        spectra += factors.spectra
    gains = np.frombuffer(fields, "<f4").reshape(-1, rows, columns)
    return np.tensordot(gains, np.frombuffer(spectra, "<f8").reshape(-1, bins), axes=(0, 0))


def connect(address: str) -> grpc.Channel:
    """A channel to `HOST:PORT`, with TLS if RFMAP_TLS_CA names an authority."""
    if authority := os.environ.get("RFMAP_TLS_CA"):
        return grpc.secure_channel(
            address, grpc.ssl_channel_credentials(Path(authority).read_bytes())
        )
    return grpc.insecure_channel(address)


def main() -> None:
    parser = argparse.ArgumentParser(description="Completes a radio map on an rfmap server.")
    parser.add_argument("server", help="HOST:PORT")
    parser.add_argument("readings", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--cell", type=float, default=1.0, help="the side of a cell, in metres")
    args = parser.parse_args()
    table = np.genfromtxt(args.readings, delimiter=",", skip_header=1, ndmin=2)
    with connect(args.server) as channel:
        np.save(args.out, complete(channel, table[:, :2], table[:, 2:], args.cell))


if __name__ == "__main__":
    main()
