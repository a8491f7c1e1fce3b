"""A real Mosquitto on loopback, and Mosquitto's own client listening to it."""

import getpass
import json
import socket
import subprocess
import threading
from contextlib import ExitStack
from typing import NamedTuple

from tests.support.devices import free_port
from tests.support.gateway import wait_for
from tests.support.programs import program


class Heard(NamedTuple):
    topic: str
    payload: str
    retained: bool


class Broker(ExitStack):
    """The gateway connects to `port`, which `options` configure. Listeners use a second, open port."""

    def __init__(self, folder, *options):
        super().__init__()
        self.port, self._open_port, self._config = free_port(), free_port(), folder / "mosquitto.conf"
        lines = ["per_listener_settings true", f"user {getpass.getuser()}", "log_dest none", "set_tcp_nodelay true"]
        lines += [f"listener {self.port} 127.0.0.1", *(options or ["allow_anonymous true"])]
        lines += [f"listener {self._open_port} 127.0.0.1", "allow_anonymous true", ""]
        self._config.write_text("\n".join(lines))

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def start(self):
        self.process = self._spawn("mosquitto", "-c", self._config)
        wait_for(self._is_up)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def listen(self):
        """A list that grows by every message from now on, the retained ones first."""
        where = ("-h", "127.0.0.1", "-p", self._open_port)
        process = self._spawn("mosquitto_sub", *where, "-t", "#", "-t", "$SYS/broker/version", "-F", "%j")
        heard, subscribed = [], threading.Event()

        def collect():
            for message in map(json.loads, process.stdout):
                if message["topic"].startswith("$"):
                    subscribed.set()
                else:
                    heard.append(Heard(message["topic"], message["payload"] or "", bool(message["retain"])))

        reader = threading.Thread(target=collect, daemon=True)
        reader.start()
        self.callback(reader.join)
        self.callback(process.kill)
        wait_for(subscribed.is_set)
        return heard

    def say(self, topic, payload, *options):
        where = ("-h", "127.0.0.1", "-p", str(self._open_port))
        subprocess.run([program("mosquitto_pub"), *where, "-q", "1", "-t", topic, "-m", payload, *options], check=True)

    def _is_up(self):
        assert self.process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._open_port)) == 0

    def _spawn(self, name, *arguments):
        process = self.enter_context(subprocess.Popen([program(name), *map(str, arguments)], stdout=subprocess.PIPE))
        self.callback(process.kill)
        return process


def certificate(folder, name, address="127.0.0.1"):
    """A self-signed `name.pem`, with its key in `name.key`."""
    request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
    subject = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{address}"]
    files = ["-out", folder / f"{name}.pem", "-keyout", folder / f"{name}.key"]
    subprocess.run([program("openssl"), *request, *subject, *files], check=True, capture_output=True)
    return f"certfile {folder}/{name}.pem", f"keyfile {folder}/{name}.key"


def login(folder, username, password):
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", folder / "logins", username, password], check=True)
    return "allow_anonymous false", f"password_file {folder}/logins"
