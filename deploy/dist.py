"""Packs a built rfmap with the libraries that it loads, so that it runs from any folder."""

import argparse
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
from pathlib import Path

import notices

PATCHELF = Path(sysconfig.get_path("scripts")) / "patchelf"

# What every glibc system has. NVIDIA's driver must match the kernel, so it is the system's too.
SYSTEM_LIBRARIES = {
    *("libc", "libdl", "libm", "libpthread", "librt", "libutil"),
    *("ld-linux-x86-64", "ld-linux-aarch64", "libgcc_s", "libstdc++", "libz", "libcuda"),
}
# libtorch and NVIDIA's libraries open these with dlopen, which no ELF header shows.
OPENED_ON_CUDA = (
    "libcaffe2_nvrtc.so",
    "libtorch_cuda_linalg.so",
    "libcudnn_*.so.*",
    "libnvJitLink.so.*",
    "libnvrtc-builtins.so.*",
)
COMPLETIONS = {
    "bash": "share/bash-completion/completions/rfmap",
    "fish": "share/fish/vendor_completions.d/rfmap.fish",
    "zsh": "share/zsh/site-functions/_rfmap",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("tarball", type=Path, help="NAME.tar.gz, which unpacks to NAME")
    parser.add_argument("--variant", choices=["cpu", "cuda", "small"], required=True)
    parser.add_argument("--target", required=True, help="the binary's Rust target")
    parser.add_argument("--libtorch", type=Path, help="the torch folder of PyTorch's wheel")
    parser.add_argument("--gzip-level", type=int, choices=range(10), default=6)
    args = parser.parse_args()
    if (variant := variant_of(args.binary)) != args.variant:
        parser.error(f"{args.binary} is a {variant} build, not a {args.variant} one")
    if variant != "small" and not args.libtorch:
        parser.error(f"a {variant} build needs --libtorch")

    wheels = None if variant == "small" else args.libtorch.resolve().parent
    libraries = libraries_of(args.binary, wheels, OPENED_ON_CUDA if variant == "cuda" else ())
    args.tarball.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=args.tarball.parent) as scratch:
        tree = Path(scratch).resolve() / args.tarball.name.removesuffix(".tar.gz")
        binary = install(args.binary, libraries, tree)
        check_loading(binary, tree)
        write_completions(binary, tree)
        notices.write(tree, args.target, wheels, libraries)
        # An interrupted run leaves no tarball that make would take for finished.
        pack(tree, args.gzip_level).replace(args.tarball)
    print(f"{args.tarball}: {args.tarball.stat().st_size / 1e6:.0f} MB")


def variant_of(binary: Path) -> str:
    names = needed(binary)
    if {"libtorch.so", "libtorch_cuda.so"} & names:
        return "cuda"
    return "cpu" if "libtorch_cpu.so" in names else "small"


def libraries_of(binary: Path, wheels: Path | None, opened: tuple[str, ...]) -> list[Path]:
    """The wheels' libraries that the binary needs, directly or through each other."""
    paths = [*wheels.glob("torch/lib/*.so*"), *wheels.glob("nvidia/*/lib/*.so*")] if wheels else []
    available = {path.name: path for path in paths}
    wanted = needed(binary)
    for pattern in opened:
        matches = {path.name for path in paths if path.match(pattern)}
        if not matches:
            sys.exit(f"error: {wheels} has no {pattern}: it is not a full CUDA install")
        wanted |= matches
    found: dict[str, Path] = {}
    while wanted:
        name = wanted.pop()
        if name in available:
            found[name] = available[name]
            wanted |= needed(found[name]) - found.keys()
        elif name.partition(".so")[0] not in SYSTEM_LIBRARIES:
            sys.exit(f"error: {name} is needed, and is neither in the wheels nor on every system")
    return sorted(found.values())


def install(source: Path, libraries: list[Path], tree: Path) -> Path:
    """Fills bin and lib, and returns the new binary."""
    binary = tree / "bin/rfmap"
    binary.parent.mkdir(parents=True)
    shutil.copy(source, binary)
    if libraries:
        (tree / "lib").mkdir()
        set_rpath(binary, "$ORIGIN/../lib")
    for library in libraries:
        copy = Path(shutil.copy(library, tree / "lib"))
        # PyTorch's own search path would lead out of the tree. NVIDIA's files may not be altered.
        if library.parent.match("torch/lib"):
            set_rpath(copy, "$ORIGIN")
    return binary


def check_loading(binary: Path, tree: Path) -> None:
    """Asks the dynamic loader where it finds each library."""
    for line in output(binary, env={"LD_TRACE_LOADED_OBJECTS": "1"}).splitlines():
        name, arrow, place = line.strip().partition(" => ")
        is_system = name.partition(".so")[0] in SYSTEM_LIBRARIES
        if arrow and not is_system and not place.startswith(f"{tree}/"):
            sys.exit(f"error: {name} does not come from the tarball: {place}")


def write_completions(binary: Path, tree: Path) -> None:
    for shell, place in COMPLETIONS.items():
        (tree / place).parent.mkdir(parents=True)
        (tree / place).write_text(output(binary, "shell-completion", shell, env={}))


def pack(tree: Path, gzip_level: int) -> Path:
    def for_anyone(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
        entry.mode = 0o755 if entry.mode & 0o100 else 0o644
        return entry

    tarball = tree.with_name(f"{tree.name}.tar.gz")
    with tarfile.open(tarball, "w:gz", compresslevel=gzip_level) as archive:
        archive.add(tree, tree.name, filter=for_anyone)
    return tarball


def needed(elf: Path) -> set[str]:
    return set(output(PATCHELF, "--print-needed", elf).split())


def set_rpath(elf: Path, rpath: str) -> None:
    # Unlike RUNPATH, RPATH is passed down to libraries, and wins over LD_LIBRARY_PATH, which may
    # name another libtorch.
    output(PATCHELF, "--force-rpath", "--set-rpath", rpath, elf)


def output(*command: str | Path, env: dict[str, str] | None = None) -> str:
    return subprocess.check_output(command, env=env, text=True)


if __name__ == "__main__":
    main()
