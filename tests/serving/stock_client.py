"""Checks what a client with gRPC's defaults sees: large messages, and the cause of a refusal."""

import sys
from pathlib import Path

import grpc
import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
messages, services = grpc.protos_and_services("rfmap/v1/completion.proto")
stub = services.CompletionStub(grpc.insecure_channel(sys.argv[1]))
STOCK_BYTES = 4 << 20


def request(sensors, bins, side):
    """One emitter in the middle, whose map has one field a bin."""
    places = np.random.default_rng(1).uniform(0, side - 1, (sensors, 2))
    gain = 1 / (100 + ((places - side / 2) ** 2).sum(axis=1))
    power = np.outer(gain, np.arange(1.0, bins + 1))
    return messages.CompleteRequest(
        readings={"x_m": places[:, 0], "y_m": places[:, 1], "bins": bins, "power": power.tobytes()},
        grid={"cell_m": 1, "columns": side, "rows": side},
        method=messages.METHOD_TPS,
    )


def refusal(call, message):
    try:
        call(message)
    except grpc.RpcError as error:
        return error.code(), error.details()
    raise AssertionError("the call succeeded")


large = request(sensors=6000, bins=100, side=20)
large.method, large.emitters = messages.METHOD_NASDAC, 1
assert large.ByteSize() > STOCK_BYTES
assert stub.Complete(large).model.name == "default"

wide = request(sensors=60, bins=32, side=200)
code, details = refusal(stub.Complete, wide)
assert code == grpc.StatusCode.OUT_OF_RANGE and "CompleteStream" in details, details
head, *rest = stub.CompleteStream(iter([messages.CompleteStreamRequest(id=7, request=wide)]))
assert [(part.id, part.last) for part in rest] == [(7, False)] * (len(rest) - 1) + [(7, True)]
fields = head.answer.factors.fields + b"".join(part.more.fields for part in rest)
assert len(fields) == head.answer.fields * 200 * 200 * 4 > STOCK_BYTES

wide.readings.bins = 33
code, details = refusal(stub.Complete, wide)
assert code == grpc.StatusCode.INVALID_ARGUMENT and details.startswith("readings.power"), details
