"""The real binary runs with each container's own arguments and variables."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest
from chart_checks import PROBES, signals
from chart_helm import ROOT, SHIPPED, Helm
from chart_network import PATIENCE_SECONDS, Network, wait_for
from chart_pods import BINARY, Cluster, Pod, Secrets

STORE_KEYS = {
    "AWS_ENDPOINT_URL": "http://s3:9000",
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret",
}
MEMBER, OPERATOR = "member-0123456789", "operator-0123456789"
COORDINATOR = "--coordinator=rfmap-coordinator:7410"
ONE_SMALL_REPLICA = [
    "worker.replicas=0",
    "trainer.replicas=0",
    "completion.extraArgs={--max-running=1,--max-waiting=1}",
    "completion.autoscaling.enabled=true",
    "prometheus.url=http://prometheus",
]


@pytest.fixture
def cluster(flags: list[str], helm: Helm, tmp_path: Path) -> Iterator[Cluster]:
    """A network, with the Secrets and the bucket that the examples expect."""
    release = helm.render(*flags)
    secrets: Secrets = {
        "rfmap-store": STORE_KEYS,
        "rfmap-store-read-only": STORE_KEYS,
        "rfmap-tls": certificate(tmp_path),
        "rfmap-own-tokens": {
            "tokens": f"{MEMBER} cluster\n{OPERATOR} complete,train\n",
            "member-token": MEMBER,
        },
    }
    with ExitStack() as stack:
        network = Network(stack, tmp_path)
        if not release.all("PersistentVolumeClaim"):
            start_s3(network, tmp_path)
        yield Cluster(release, network, secrets, tmp_path)
    # pytest shows these if the test has failed.
    for log in sorted(tmp_path.glob("rfmap-*.log")):
        print(f"{log.stem}:\n{log.read_text()}")


@pytest.mark.parametrize("flags", SHIPPED.values(), ids=list(SHIPPED))
def test_the_roles_find_each_other(cluster: Cluster, tmp_path: Path) -> None:
    pods = cluster.start()
    for pod in pods:
        pod.wait_for("startupProbe", 200)
        assert [pod.probe(probe) for probe in PROBES] == [200] * len(PROBES)

    def members() -> set[tuple[str, str]]:
        status = json.loads(call(cluster, "status", COORDINATOR, "--json"))
        return {(each["role"], host_in(each["address"])) for each in status["members"]}

    expected = {(pod.role, pod.host.ip) for pod in pods if pod.role in ("worker", "trainer")}
    wait_for(f"the members {expected}", lambda: members() == expected)

    recipe = ROOT / "tests/support/tiny.toml"
    call(cluster, "train", recipe, "--name=tiny", "--steps=4", "--ranks=2", COORDINATOR)
    first = {pod.role: pod for pod in reversed(pods)}
    first["coordinator"].execute("models", "publish", "tiny")

    how = ["--method=nasdac", "--model=tiny", "--server=rfmap-completion-headless:7430"]
    call(
        cluster, "complete", readings(tmp_path / "survey.csv"), *how, "--out", tmp_path / "map.npy"
    )
    assert first["completion"].total("rfmap_request_seconds_count") == 1

    for metric, [role] in signals(cluster.release).items():
        if role == "trainer":
            assert first[role].total(metric) > 0

    stop(pods, watched=first["completion"])


@pytest.mark.parametrize("flags", [["--set", ",".join(ONE_SMALL_REPLICA)]], ids=["one-replica"])
def test_overload_shows_in_what_completion_scales_on(cluster: Cluster, tmp_path: Path) -> None:
    pods = {pod.role: pod for pod in cluster.start()}
    files = [readings(tmp_path / f"{number}.csv") for number in range(16)]
    pods["completion"].wait_for("readinessProbe", 200)
    # The grid is fine enough for each request to outlast the sending of the next.
    how = ["--method=nasdac", "--cell=0.25", "--server=rfmap-completion:7430", "--format=npy"]
    call(cluster, "complete", *files, *how, "--out-dir", tmp_path / "maps")
    totals = [pods["completion"].total(metric) for metric in signals(cluster.release)]
    assert totals and min(totals) > 0


def stop(pods: list[Pod], watched: Pod) -> None:
    """Each pod ends well at SIGTERM, and one that drains is alive but not ready."""
    watched.process.terminate()
    watched.wait_for("readinessProbe", 503)
    assert watched.probe("livenessProbe") == 200
    for pod in pods:
        if pod is not watched:
            pod.process.terminate()
    assert [pod.process.wait(PATIENCE_SECONDS) for pod in pods] == [0] * len(pods)


def call(cluster: Cluster, *arguments: str | Path) -> str:
    """Runs rfmap outside the pods, with the credentials that the chart's notes ask for."""
    made = cluster.secrets.get("rfmap-tokens")
    env = {"HOME": str(cluster.folder), "RFMAP_TOKEN": made["operator-token"] if made else OPERATOR}
    if "--tls-cert" in cluster.release.flags("coordinator"):
        env |= {
            "RFMAP_TLS_SERVER_NAME": "rfmap",
            "RFMAP_TLS_CA": str(cluster.folder / "ca.crt"),
            "RFMAP_TLS_CLIENT_CERT": str(cluster.folder / "tls.crt"),
            "RFMAP_TLS_CLIENT_KEY": str(cluster.folder / "tls.key"),
        }
    return cluster.network.node.run([BINARY, *arguments], env)


def readings(file: Path) -> Path:
    places = [(x, y) for x in range(0, 50, 5) for y in range(0, 50, 5)]
    rows = [f"{x},{y},2412000000,{-40 - (x + y) / 4}\n" for x, y in places]
    file.write_text("".join(["x_m,y_m,frequency_hz,power_dbm\n", *rows]))
    return file


def host_in(address: str) -> str:
    return address.rpartition("/")[2].partition(":")[0]


def start_s3(network: Network, folder: Path) -> None:
    node = network.node
    network.name("s3", node.ip)
    command = [sys.executable, "-m", "moto.server", "-H", node.ip, "-p", "9000"]
    node.start(command, STORE_KEYS | {"AWS_EC2_METADATA_DISABLED": "true"}, folder / "s3.log")
    wait_for("the bucket", lambda: node.request("PUT", node.ip, 9000, "/maps")[0] == 200)


def certificate(folder: Path) -> dict[str, str]:
    """The keys of a TLS Secret for the name `rfmap`, which are also left in `folder`."""
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc"
    for line in [
        f"{new} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"{new} -subj /CN=rfmap -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key"
        " -addext subjectAltName=DNS:rfmap -addext basicConstraints=CA:false",
    ]:
        subprocess.run(line.split(), cwd=folder, check=True, capture_output=True)
    return {name: (folder / name).read_text() for name in ("ca.crt", "tls.crt", "tls.key")}
