"""An S3 server that can be made to fail: `python s3_server.py PORT`.

It has a process of its own, since Arrow gives up on a server that waits three seconds for the interpreter.
"""

import logging
import sys

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

FAULTS = {"busy": ("503 Slow Down", "SlowDown"), "locked": ("403 Forbidden", "AccessDenied")}


def with_faults(store):
    """A path that holds a fault's name gets it: on writing only, if the name follows "write-"."""

    def serve(request, respond):
        path, is_write = request["PATH_INFO"], request["REQUEST_METHOD"] in ("PUT", "POST")
        for name, (status, code) in FAULTS.items():
            if f"/{name}" in path or (is_write and f"/write-{name}" in path):
                request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
                respond(status, [("Content-Type", "application/xml")])
                return [f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()]
        return store(request, respond)

    return serve


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    store = with_faults(DomainDispatcherApplication(create_backend_app))
    server = make_server("127.0.0.1", int(sys.argv[1]), store, threaded=True)
    print("listening", flush=True)
    server.serve_forever()
