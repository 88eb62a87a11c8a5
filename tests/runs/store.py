"""An S3 server on loopback, which can be told to fail and which notes what it is asked."""

import contextlib
import logging
import threading
from typing import NamedTuple

from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

SECRET = "not-a-real-secret"


class Served(NamedTuple):
    method: str
    path: str
    size: int


class Store:
    """`fault` is given each request, and may answer with an HTTP status and S3's code for the error."""

    def __init__(self):
        self.backend, self._app = s3_backends[DEFAULT_ACCOUNT_ID]["aws"], create_backend_app("s3")
        self._one_at_a_time = threading.Lock()
        self.reset()

    def reset(self):
        self.backend.reset()
        self.backend.create_bucket("plant", "us-east-1")
        self.fault, self.served = lambda request: None, []

    def __call__(self, environ, start_response):
        request = Request(environ)
        if fault := self.fault(request):
            request.get_data()
            text = f"<Error><Code>{fault[1]}</Code><Message>{fault[1]} for {SECRET}</Message></Error>"
            response = Response(text, fault[0])
        else:
            # moto's conditional write is not atomic, as S3's is.
            with self._one_at_a_time:
                response = Response.from_app(self._app, environ, buffered=True)
        self.served.append(Served(request.method, request.path, len(response.get_data())))
        return response(environ, start_response)

    def objects(self):
        keys = self.backend.get_bucket("plant").keys
        return {name: keys[name].value for name in keys}

    def put(self, name, content):
        self.backend.put_object("plant", name, content)

    def bytes_sent(self):
        """Of parts, since this was last asked."""
        served, self.served = self.served, []
        return sum(each.size for each in served if each.method == "GET" and each.path.endswith(".parquet"))


@contextlib.contextmanager
def serving():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    store = Store()
    server = make_server("127.0.0.1", 0, store, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    store.endpoint = f"http://127.0.0.1:{server.port}"
    try:
        yield store
    finally:
        server.shutdown()
        server.server_close()
