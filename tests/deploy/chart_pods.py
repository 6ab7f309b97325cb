"""Running a release's containers as processes, as a kubelet would.

Each pod is a host of a private network, so it keeps its own ports and addresses. Three things
differ from a cluster: a mount is a folder elsewhere, a Service is a name for its pods' addresses,
and `--device=cuda` is `--device=cpu`.
"""

import base64
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from chart_helm import ROOT, Manifest, Release, role_of
from chart_network import Network, wait_for

BINARY = ROOT / os.environ.get("RFMAP_TEST_BINARY", "target/debug/rfmap")
#: Ranks must reach each other. Of any other role, one pod shows as much as many.
MOST_PODS = {"coordinator": 1, "worker": 1, "trainer": 2, "completion": 1}

Secrets = dict[str, dict[str, str]]


@dataclass
class Cluster:
    """What pods run in. `secrets` gains those that the release makes."""

    release: Release
    network: Network
    secrets: Secrets
    folder: Path

    def start(self) -> list["Pod"]:
        for secret in self.release.all("Secret"):
            self.secrets[secret["metadata"]["name"]] = {
                key: base64.b64decode(value).decode() for key, value in secret["data"].items()
            }
        pods = []
        for deployment in self.release.all("Deployment"):
            role, name = role_of(deployment), deployment["metadata"]["name"]
            count = min(deployment["spec"].get("replicas", 1), MOST_PODS[role])
            pods += [Pod(self, role, f"{name}-{number}") for number in range(count)]
        for service in self.release.all("Service"):
            for pod in pods:
                if pod.role in self.release.selected(service["spec"]["selector"]):
                    self.network.name(service["metadata"]["name"], pod.host.ip)
        return pods


class Pod:
    """One running container."""

    def __init__(self, cluster: Cluster, role: str, name: str) -> None:
        self.role = role
        self.name = name
        self.host = cluster.network.add_host()
        self._cluster = cluster
        self._container = cluster.release.container(role)
        volumes = {each["name"]: each for each in cluster.release.pod(role)["volumes"]}
        self._mounts = {
            mount["mountPath"]: self._fill(volumes[mount["name"]])
            for mount in self._container["volumeMounts"]
        }
        self._env = self._variables()
        self._log = cluster.folder / f"{name}.log"
        arguments = [self._argument(each) for each in self._container["args"]]
        self.process = self.host.start([BINARY, *arguments], self._env, self._log)

    def execute(self, *arguments: str) -> str:
        """Runs rfmap as `kubectl exec` would."""
        return self.host.run([BINARY, *arguments], self._env)

    def probe(self, probe: str) -> int:
        """The HTTP status that the kubelet gets from one of the container's probes."""
        return self._get(**self._container[probe]["httpGet"])[0]

    def wait_for(self, probe: str, status: int) -> None:
        wait_for(f"{status} from {self.name}'s {probe}", lambda: self.probe(probe) == status)

    def total(self, metric: str) -> float:
        """The sum of a metric's series."""
        page = self._get("metrics", "/metrics")[1]
        return sum(map(float, re.findall(rf"^{metric}(?:{{.*}})? (\S+)$", page, re.MULTILINE)))

    def _get(self, port: int | str, path: str) -> tuple[int, str]:
        assert self.process.poll() is None, f"{self.name} has exited:\n{self._log.read_text()}"
        number = self._cluster.release.port(self.role, port)
        return self._cluster.network.node.request("GET", self.host.ip, number, path)

    def _fill(self, volume: Manifest) -> Path:
        claim = volume.get("persistentVolumeClaim", {}).get("claimName")
        assert claim in [None, *self._cluster.release.names("PersistentVolumeClaim")]
        folder: Path = self._cluster.folder / (claim or f"{self.name}/{volume['name']}")
        folder.mkdir(parents=True, exist_ok=True)
        if source := volume.get("secret"):
            secret = self._cluster.secrets[source["secretName"]]
            for item in source.get("items", [{"key": key, "path": key} for key in secret]):
                (folder / item["path"]).write_text(secret[item["key"]])
        return folder

    def _variables(self) -> dict[str, str]:
        env = {"HOME": "/home/rfmap"}
        for source in self._container.get("envFrom", []):
            env |= self._cluster.secrets[source["secretRef"]["name"]]
        for variable in self._container["env"]:
            env[variable["name"]] = self._value(variable)
        return {name: self._relocate(value) for name, value in env.items()}

    def _value(self, variable: Manifest) -> str:
        match variable:
            case {"value": str(value)}:
                return value
            case {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}:
                return self.host.ip
            case {"valueFrom": {"resourceFieldRef": {"resource": "requests.cpu", "divisor": "1"}}}:
                cores = str(self._container["resources"]["requests"]["cpu"])
                return str(math.ceil(float(cores.replace("m", "e-3"))))
        raise NotImplementedError(variable)

    def _argument(self, argument: str) -> str:
        expanded = re.sub(r"\$\((\w+)\)", lambda name: self._env[name[1]], argument)
        flag, equals, value = expanded.replace("--device=cuda", "--device=cpu").partition("=")
        return flag + equals + self._relocate(value)

    def _relocate(self, value: str) -> str:
        if not value.startswith("/"):
            return value
        [mount] = (mount for mount in self._mounts if Path(value).is_relative_to(mount))
        return str(self._mounts[mount] / Path(value).relative_to(mount))
