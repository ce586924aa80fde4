"""A real Mosquitto on loopback."""

import signal
import subprocess

from tests.support.processes import free_port, is_listening, program, wait_until


class Mosquitto:
    def __init__(self, config, port):
        self.config = config
        self.port = port
        self.url = f"mqtt://127.0.0.1:{port}"
        self.log = config.with_name("broker-output.log")
        self.process = None

    @classmethod
    def open_to_all(cls, folder):
        port = free_port()
        config = folder / "mosquitto.conf"
        config.write_text(
            f"listener {port} 127.0.0.1\nallow_anonymous true\n"
            "set_tcp_nodelay true\nmax_queued_messages 100000\n"
        )
        return cls(config, port)

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([program("mosquitto"), "-c", self.config], stdout=log, stderr=log)
        try:
            wait_until(lambda: self.process.poll() is not None or is_listening(self.port), "Mosquitto")
        except BaseException:
            self.kill()
            raise
        assert self.process.poll() is None, self.log.read_text()

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
