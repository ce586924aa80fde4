"""The dashboard's listening socket, with a limit on open connections.

The dashboard shares a process with the market, so it must not use up the process's file descriptors.
"""

import contextlib
import socket
from typing import Any

from common.errors import SunpoolError

# This limit was chosen by judgement, to stay well below the usual 1,024 open files allowed per process.
MAX_CONNECTIONS = 200


class Listener(socket.socket):
    """A listening socket that limits the number of open connections.

    When the limit is exceeded it closes the oldest connection, so that idle clients cannot keep new ones out.
    """

    def __init__(self, family: int) -> None:
        super().__init__(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        self._accepted: list[socket.socket] = []

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        self._accepted = [each for each in self._accepted if each.fileno() != -1] + [connection]
        if len(self._accepted) > MAX_CONNECTIONS:
            with contextlib.suppress(OSError):
                self._accepted.pop(0).shutdown(socket.SHUT_RDWR)
        return connection, address


def listen(host: str, port: int) -> Listener:
    """Return a socket that listens on the host and port. Raise SunpoolError if that is not possible."""
    try:
        with contextlib.ExitStack() as stack:
            listener = stack.enter_context(Listener(socket.AF_INET6 if ":" in host else socket.AF_INET))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((host, port))
            listener.listen()
            stack.pop_all()
    except OSError as error:
        raise SunpoolError(
            f"Cannot listen on port {port} of {host} ({error.strerror}). Choose another port or host."
        ) from None
    return listener
