"""Modbus TCP on loopback, written without the library that the drivers use."""

import socket
import socketserver
import struct
import threading
import time
from contextlib import suppress

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11


class ModbusServer:
    """Use as a context manager. A subclass gives `_answer(unit, request)`, which returns the reply."""

    def __init__(self):
        self.delay_seconds, self.silent = 0, False
        self._lock = threading.Lock()
        self._links = set()
        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), self._serve)
        self.port = self._server.server_address[1]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self._server.shutdown()
        self.drop_links()
        self._server.server_close()

    def drop_links(self):
        for link in list(self._links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def _serve(self, link, *_):
        self._links.add(link)
        with suppress(OSError), link.makefile("rb") as stream:
            while len(header := stream.read(7)) == 7:
                transaction, _, length, unit = struct.unpack(">HHHB", header)
                request = stream.read(length - 1)
                if self.silent:
                    continue
                time.sleep(self.delay_seconds)
                with self._lock:
                    reply = self._answer(unit, request)
                link.sendall(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)
        self._links.discard(link)
