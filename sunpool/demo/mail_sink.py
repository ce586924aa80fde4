"""A local SMTP server for the demo. It saves each email in a folder instead of delivering it."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, takewhile
from pathlib import Path
from socketserver import StreamRequestHandler, ThreadingTCPServer

# The maximum number of lines in one email, and also of SMTP commands on one connection. The limit was chosen
# by judgement, and is far above what the demo's invoice emails need.
_MAX_SMTP_LINES = 200_000


@contextmanager
def mail_sink(folder: Path) -> Iterator[int]:
    """Run an SMTP server that saves each mail in `folder` until the block ends, and yield its port."""

    class Handler(StreamRequestHandler):
        timeout = 60

        def handle(self) -> None:
            self.wfile.write(b"220 localhost\r\n")
            for line in islice(self.rfile, _MAX_SMTP_LINES):
                command = line.strip().upper()
                if command == b"DATA":
                    self.wfile.write(b"354 Go on\r\n")
                    body = takewhile(lambda each: each != b".\r\n", islice(self.rfile, _MAX_SMTP_LINES))
                    content = b"".join(each.removeprefix(b".") for each in body)
                    (folder / f"{uuid.uuid4().hex[:8]}.eml").write_bytes(content)
                self.wfile.write(b"221 Bye\r\n" if command == b"QUIT" else b"250 OK\r\n")

    folder.mkdir(exist_ok=True)
    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
