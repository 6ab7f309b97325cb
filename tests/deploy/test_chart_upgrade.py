"""An upgrade keeps the generated tokens, which helm looks up in a stand-in for the API server."""

import json
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import yaml
from chart_helm import CHART, NAMESPACE, Helm, Manifest, Release


@contextmanager
def api_server(secret: Manifest) -> Iterator[str]:
    """The URL of a server that knows one Secret."""
    answers = {
        "/version": {"major": "1", "minor": "37", "gitVersion": "v1.37.0"},
        "/api": {"versions": ["v1"]},
        "/apis": {"groups": []},
        "/api/v1": {"resources": [{"name": "secrets", "namespaced": True, "kind": "Secret"}]},
        f"/api/v1/namespaces/{NAMESPACE}/secrets/{secret['metadata']['name']}": secret,
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            answer = answers.get(self.path.partition("?")[0])
            self.send_response(200 if answer else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(answer or {}).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_an_upgrade_keeps_the_tokens(
    helm: Helm, releases: dict[str, Release], tmp_path: Path
) -> None:
    # The server knows no other kind.
    chart = shutil.copytree(CHART, tmp_path / "rfmap")
    for template in set(chart.glob("templates/*.yaml")) - {chart / "templates/tokens.yaml"}:
        template.unlink()
    [installed] = releases["default"].all("Secret")
    with api_server(installed) as url:
        flags = ["--is-upgrade", "--dry-run=server", "--disable-openapi-validation"]
        done = helm.run("template", "rfmap", chart, *flags, f"--kube-apiserver={url}")
    assert yaml.safe_load(done.stdout) == installed, done.stderr
