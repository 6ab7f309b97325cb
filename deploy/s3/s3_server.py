"""Serves moto's S3 with one bucket, for trials. It keeps objects in memory and checks no keys."""

import logging
import signal
import sys

from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server

BUCKET = "rfmap"
PORT = 9000


def main() -> None:
    # A container's first process ignores the signals that it has no handler for.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    app = create_backend_app("s3")
    with app.test_request_context(f"/{BUCKET}", method="PUT"):
        answer = app.full_dispatch_request()
    if answer.status_code != 200:
        sys.exit(f"error: cannot create the bucket: {answer.status}")
    make_server("0.0.0.0", PORT, app, threaded=True).serve_forever()


if __name__ == "__main__":
    main()
