"""A web hook on loopback, which takes what apprise posts to a json:// or rocket:// address."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cret-token"


class Hook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"json://ann:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"
        self.status, self.messages = 200, []
        self.called, self.answering = threading.Event(), threading.Event()
        self.answering.set()

    def take(self):
        taken, self.messages = self.messages, []
        return taken


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.called.set()
        self.server.answering.wait(60)
        if self.server.status == 200:
            self.server.messages.append(body["message"] if "message" in body else body["text"])
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


@contextmanager
def web_hook():
    with Hook() as hook:
        threading.Thread(target=hook.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hook
        finally:
            hook.answering.set()
            hook.shutdown()
