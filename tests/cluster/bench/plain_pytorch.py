"""Train the guided network in plain PyTorch on one thread, with its data already in memory.

Usage: plain_pytorch.py MODEL RECIPE WORKER_ADDRESS SECONDS

It prints the model's validation loss, which shows that this is rfmap's network, and its speed.
"""

import json
import sys
import time
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from pyarrow import flight  # type: ignore[import-untyped]
from torch import Tensor, nn
from torch.nn import functional

BLOCK = 4
BATCHES_IN_MEMORY = 16
WARM_UP_STEPS = 20


class Batch(NamedTuple):
    """Planes of log power, [sample][row][column]."""

    truth: Tensor
    readings: Tensor
    guess: Tensor


class Guided(nn.Module):
    """The network of crates/neural/src/architecture/guided.rs, with the same names."""

    def __init__(self, width: int, depth: int, latent_channels: int) -> None:
        super().__init__()
        wide, cells = width * 3 // 2, BLOCK * BLOCK
        layers = {
            "embed": nn.Conv2d(3 * cells, width, 1),
            "down": nn.Conv2d(width, wide, 3, stride=2, padding=1),
            "up": nn.Conv2d(wide, width, 1),
            "latent": nn.Conv2d(width, latent_channels, 1),
            "expand": nn.Conv2d(latent_channels, width, 3, padding=1),
            "output": nn.Conv2d(width, cells, 3, padding=1),
        }
        for index in range(depth):
            layers[f"context{index}"] = nn.Conv2d(wide, wide, 3, padding=1)
            for stage in ("local", "merge", "generate"):
                layers[f"{stage}{index}"] = nn.Conv2d(width, width, 3, padding=1)
        self.layers = nn.ModuleDict(layers)
        self.depth = depth

    def forward(self, readings: Tensor, guess: Tensor) -> Tensor:
        """Correct the first guess."""
        layers, (_, rows, columns) = self.layers, guess.shape
        padding = [0, -columns % BLOCK, 0, -rows % BLOCK]
        mask = functional.pad((~readings.isnan()).float(), padding)
        padded = functional.pad(guess, padding, mode="replicate")
        mask, cells = (
            functional.pixel_unshuffle(plane[:, None], BLOCK) for plane in (mask, padded)
        )
        level = cells.mean(1, keepdim=True)
        planes = [
            mask,
            2.5 * (cells - level) + 0.15 * level + 0.45,
            (0.5 * cells.clamp(max=4)).exp(),
        ]
        blocks = torch.cat(planes, 1).contiguous(memory_format=torch.channels_last)
        local = self.stage("local", layers["embed"](blocks))
        context = layers["up"](self.stage("context", functional.silu(layers["down"](local))))
        context = functional.interpolate(context, scale_factor=2)
        merged = local + context[:, :, : local.shape[2], : local.shape[3]]
        latents = layers["latent"](self.stage("merge", merged))
        features = self.stage("generate", functional.silu(layers["expand"](latents)))
        correction = functional.pixel_shuffle(layers["output"](features), BLOCK)
        return guess + 0.25 * correction[:, 0, :rows, :columns]

    def stage(self, name: str, features: Tensor) -> Tensor:
        """Apply one stage's residual convolutions."""
        for index in range(self.depth):
            features = features + functional.silu(self.layers[f"{name}{index}"](features))
        return features


def mean_loss(network: Guided, batch: Batch, log_error_weight: float) -> Tensor:
    """Return the loss of crates/neural/src/loss.rs."""
    estimate: Tensor = network(batch.readings, batch.guess)
    cells = (1, 2)
    peak = batch.truth.amax(cells, keepdim=True)
    power, true_power = (estimate - peak).clamp(max=20).exp(), (batch.truth - peak).exp()
    sre = (power - true_power).square().sum(cells) / true_power.square().sum(cells)
    return (sre.log1p() + log_error_weight * (estimate - batch.truth).abs().mean(cells)).mean()


def read_weights(path: Path) -> dict[str, Tensor]:
    """Read a safetensors file of float32 arrays."""
    data = path.read_bytes()
    start = 8 + int.from_bytes(data[:8], "little")
    header = json.loads(data[8:start])
    del header["__metadata__"]
    values = torch.from_numpy(np.frombuffer(data[start:], "<f4").copy())
    return {
        name: values[entry["data_offsets"][0] // 4 : entry["data_offsets"][1] // 4].view(
            entry["shape"]
        )
        for name, entry in header.items()
    }


def fetch(worker: str, recipe: str, split: str, start: int, end: int) -> Batch:
    """Read samples of one grid shape from a worker."""
    ticket = json.dumps({"recipe": recipe, "split": split, "start": start, "end": end})
    with flight.connect(f"grpc://{worker}") as client:
        table = client.do_get(flight.Ticket(ticket)).read_all()
    shape = (end - start, table["rows"][0].as_py(), table["columns"][0].as_py())
    planes = (table[name].combine_chunks().flatten().to_numpy() for name in Batch._fields)
    return Batch(*(torch.tensor(plane).view(shape) for plane in planes))


def speed(network: Guided, batches: list[Batch], training: dict[str, Any], seconds: float) -> float:
    """Train for a while, and return the samples for each second of processor time."""
    optimizer = torch.optim.AdamW(
        network.parameters(), lr=training["learning_rate"], weight_decay=training["weight_decay"]
    )

    def step(number: int) -> None:
        optimizer.zero_grad()
        loss = mean_loss(network, batches[number % len(batches)], training["log_error_weight"])
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), training["clip_norm"])
        optimizer.step()

    for number in range(WARM_UP_STEPS):
        step(number)
    steps, start, deadline = 0, time.process_time(), time.monotonic() + seconds
    while time.monotonic() < deadline:
        step(steps)
        steps += 1
    return steps * len(batches[0].truth) / (time.process_time() - start)


def main() -> None:
    """Check the network, then time it."""
    model, recipe_path, worker, seconds = sys.argv[1:]
    text = Path(recipe_path).read_text()
    recipe = tomllib.loads(text)
    spec, training = recipe["network"], recipe["training"]
    if (spec.pop("architecture"), training["precision"]) != ("guided", "float32"):
        sys.exit("this script mirrors the guided network in float32 only")
    torch.set_num_threads(1)
    network = Guided(**spec)
    network.layers.load_state_dict(read_weights(Path(model)))
    for weight in network.parameters():
        if weight.dim() == 4:
            weight.data = weight.data.contiguous(memory_format=torch.channels_last)

    held_out = fetch(worker, text, "validation", 0, recipe["validation"]["samples"])
    validation_loss = mean_loss(network, held_out, training["log_error_weight"]).item()
    size = training["batch"]
    starts = range(0, BATCHES_IN_MEMORY * size, size)
    batches = [fetch(worker, text, "training", start, start + size) for start in starts]
    rate = speed(network, batches, training, float(seconds))
    print(json.dumps({"validation_loss": validation_loss, "samples_per_second": rate}))


if __name__ == "__main__":
    main()
