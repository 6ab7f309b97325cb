"""Uses the tarball away from the checkout, with no variable set. `make dist-test` starts this."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    tarball = Path(os.environ["RFMAP_TEST_TARBALL"])
    folder = tmp_path_factory.mktemp("with a space")
    assert ROOT not in folder.parents
    subprocess.run(["tar", "-xf", tarball, "-C", folder], check=True)
    tree = folder / tarball.name.removesuffix(".tar.gz")
    assert list(folder.iterdir()) == [tree]
    yield tree
    subprocess.run(["rm", "-rf", tree], check=True)


def rfmap(tree, folder, *args, **env):
    command = [tree / "bin/rfmap", *args]
    return subprocess.check_output(command, cwd=folder, env=env, text=True, timeout=300)


def train_and_complete(tree, folder, **env):
    store = ("--store", "store")
    recipe = ROOT / "tests/support/tiny.toml"
    run = rfmap(tree, folder, "train", recipe, "--ranks", "2", "--json", *store, **env)
    assert json.loads(run)["state"] == "succeeded"
    rfmap(tree, folder, "models", "publish", "tiny", *store, **env)
    rfmap(tree, folder, "simulate", "--out", "readings.csv", **env)
    complete = ("complete", "readings.csv", "--unit", "mw", "--method", "nasdac", "--json")
    for model, expected in (("default", "default@0"), ("tiny", "tiny@1")):
        report = rfmap(tree, folder, *complete, "--model", model, "--out", "map.png", *store, **env)
        assert json.loads(report)["model"] == expected
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")


def test_it_trains_and_completes(tree, tmp_path):
    train_and_complete(tree, tmp_path)


def test_it_loads_its_own_libraries_and_none_from_the_checkout(tree, tmp_path):
    # The loader of each process, children too, logs where it looks and what it starts.
    train_and_complete(tree, tmp_path, LD_DEBUG="libs", LD_DEBUG_OUTPUT=str(tmp_path / "loader"))
    log = "".join(path.read_text() for path in tmp_path.glob("loader.*"))
    assert f"{ROOT}/" not in log
    loaded = {Path(path).resolve() for path in re.findall(r"calling init: (.+)", log)}
    packed = set((tree / "lib").iterdir())
    assert tree / "lib/libtorch_cpu.so" in loaded
    # Some of CUDA's libraries are loaded only on a GPU.
    assert packed <= loaded or tree.name.endswith("-cuda")


@pytest.mark.parametrize(
    "pattern",
    [
        "README.md",
        "LICENSE-MIT",
        "LICENSE-APACHE",
        "licenses/crates/tokio-*/LICENSE",
        "licenses/crates/dejavu-*/assets/*/LICENSE",
        "licenses/torch-*/LICENSE",
        "licenses/nvidia-cuda-runtime-*/License.txt",
        "share/bash-completion/completions/rfmap",
        "share/fish/vendor_completions.d/rfmap.fish",
        "share/zsh/site-functions/_rfmap",
    ],
)
def test_it_carries(tree, pattern):
    assert any(path.stat().st_size for path in tree.glob(pattern))
