"""A community as `sunpool init` and `enrol` leave it, with its own Mosquitto and daemons on loopback.

with Community.founded(tmp_path / "elm", "ann", "bob") as elm:  # starts the broker
    elm.start_homes("ann", "bob")
    plan = elm.negotiate()
"""

import contextlib
import io
import json
import queue
import subprocess
import tomllib

import paho.mqtt.client as mqtt

from common.protocol.topics import Topics
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.topic_access import device_username
from sunpool.cli.app import app
from tests.support.mosquitto import Mosquitto
from tests.support.processes import SUNPOOL, free_port, sunpool, wait_until

TIMEZONE = "Australia/Sydney"


def provision(*arguments):
    """Runs a command in this process, which is quicker. Returns what it printed; its errors are raised."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        app(list(map(str, arguments)), standalone_mode=False)
    return output.getvalue()


class Community:
    """As a context manager it runs the broker, and at the end stops that and every daemon it started."""

    def __init__(self, path, name, broker):
        self.path, self.name, self.broker = path, name, broker
        self.folder, self.topics = CommunityFolder(path), Topics(name)
        self.operator_toml = self.folder.settings_file
        self._running = contextlib.ExitStack()

    @classmethod
    def founded(cls, path, *homes, host="127.0.0.1", options=()):
        """The community takes the folder's name."""
        port = free_port()
        place = ["--host", host, "--port", port]
        provision("init", path, "--community", path.name, "--timezone", TIMEZONE, *place, *options)
        community = cls(path, path.name, Mosquitto(path / "mosquitto.conf", port))
        if homes:
            community.enrol(*homes)
        return community

    def neighbour(self, path, *homes):
        """Another community on this one's broker. What it starts stops with this one."""
        provision("init", path, "--community", path.name, "--timezone", TIMEZONE, "--share-broker", self.path)
        other = Community(path, path.name, self.broker)
        other._running = self._running
        other.enrol(*homes)
        return other

    def __enter__(self):
        self._running.enter_context(self.broker)
        wait_until(lambda: " running" in self.broker.log.read_text(), "Mosquitto")
        return self

    def __exit__(self, *_):
        self._running.close()

    def enrol(self, *homes):
        return provision("enrol", self.path, *homes)

    def revoke(self, *homes):
        return provision("revoke", self.path, *homes)

    def home_toml(self, home):
        return self.folder.bundle(home).settings_file

    def start(self, side, config, command=SUNPOOL, **options):
        """Starts `sunpool SIDE run CONFIG`. Its output goes to daemon.log, beside CONFIG."""
        with config.with_name("daemon.log").open("wb") as log:
            process = subprocess.Popen([*command, side, "run", config], stdout=log, stderr=log, **options)
        self._running.callback(process.wait)
        self._running.callback(process.kill)
        return process

    def start_homes(self, *homes):
        processes = [self.start("home", self.home_toml(home)) for home in homes]
        for home in homes:
            wait_for_log(self.home_toml(home), "Connected to")
        return processes

    def negotiate(self, day="tomorrow"):
        done = sunpool("operator", "negotiate", self.operator_toml, "--day", day, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def login(self, who):
        """Of a home, "operator", or a device as "site.meter"."""
        if who.startswith("site."):
            device = who.removeprefix("site.")
            return device_username(self.name, device), self.folder.device_password_file(device).read_text()
        config = self.operator_toml if who == "operator" else self.home_toml(who)
        table = tomllib.loads(config.read_text())["broker"]
        return table["username"], (config.parent / table["password_file"]).read_text()

    def connect(self, who=None, login=None, **options):
        client = PlainClient(self.broker.port, self.folder.ca_file, login or self.login(who), **options)
        self._running.callback(client.close)
        return client


def wait_for_log(config, text):
    wait_until(lambda: text in config.with_name("daemon.log").read_text(), f"{text!r} in the log of {config}")


class PlainClient:
    """paho alone, with none of Sunpool's manners."""

    def __init__(self, port, ca_file, login, client_id="", will=None):
        self.heard, self._replies = [], queue.SimpleQueue()
        self.paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self.paho.username_pw_set(*login)
        self.paho.tls_set(str(ca_file))
        if will:
            self.paho.will_set(*will)
        self.paho.on_connect = lambda _, __, ___, code, ____: self._replies.put(not code.is_failure)
        self.paho.on_subscribe = self.paho.on_unsubscribe = lambda *_: self._replies.put(True)
        self.paho.on_disconnect = lambda *_: self._replies.put(False)
        self.paho.on_message = lambda _, __, sent: self.heard.append((sent.topic, sent.payload.decode()))
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        self.was_accepted = self._replies.get(timeout=30)

    def subscribe(self, *topics):
        self.paho.subscribe([(topic, 0) for topic in topics])
        assert self._replies.get(timeout=30)
        return self

    def publish(self, topic, payload="", retain=False):
        self.paho.publish(topic, payload, retain=retain)

    def round_trip(self):
        """False if the connection is gone. Otherwise, all that was sent either way before has arrived."""
        return self.paho.unsubscribe("nothing")[0] == mqtt.MQTT_ERR_SUCCESS and self._replies.get(timeout=30)

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()
