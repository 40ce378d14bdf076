"""One running weir: its configuration, its process and its API."""
import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mininet.log import warn
from mininet.node import Node

Keys = dict[str, Any]

TIMEOUT = 30  # seconds
MIN_FRAMES = 1024  # the smallest frame pool that weir accepts
MAX_FRAMES = 512 * 1024  # the largest that weir chooses by itself

# A child gets its parent-death signal when the thread that started it ends.
# So every weir is started from this thread, which lasts as long as the script.
_parent = ThreadPoolExecutor(max_workers=1)


class WeirError(Exception):
    """weir refused something, or cannot be reached."""


class Weir:
    """A weir process in a node's namespace. It ends with the script, however that ends."""

    def __init__(self, name: str, binary: str, config: Keys, labels: list[str]) -> None:
        """Checks the configuration. The labels name its ports in errors."""
        found = shutil.which(binary)
        if found is None:
            raise WeirError(f"{name}: cannot find the program {binary!r}: put weir on root's PATH, "
                            "or give the switch binary=PATH")
        self.name = name
        self.binary = os.path.abspath(found)
        self.address = ""  # The API's address is known only while weir runs.
        self._labels = labels
        self._directory: Path | None = None
        self._process: subprocess.Popen[bytes] | None = None

        self._config = {"frames": MIN_FRAMES, **config}
        warnings = self._check()
        if "frames" not in config:
            # weir's warning names the frames that full-sized packets need.
            # ACKs, small packets and later changes of the link need more.
            asked = re.search(r"`frames: (\d+)`", warnings)
            needed = int(asked[1]) if asked else MIN_FRAMES
            self._config["frames"] = min(2 * needed + 1024 * len(labels), MAX_FRAMES)

    def _check(self) -> str:
        """Returns weir's warnings about the configuration, and raises WeirError if weir rejects it."""
        with tempfile.NamedTemporaryFile("w", prefix="weir-") as file:
            file.write(_encode(self.name, self._config))
            file.flush()
            result = subprocess.run([self.binary, "check", file.name], capture_output=True, text=True)
        if result.returncode == 0:
            return result.stderr
        cause = re.sub(rf"^weir: {re.escape(file.name)}: (line \d+: )?", "", result.stderr.strip())
        port = re.match(r"ports\[(\d+)\][.: ]*", cause)
        if port:
            label = self._labels[int(port[1])]
            raise WeirError(f"{label}: {cause[port.end():]}")
        raise WeirError(f"{self.name}: {cause}")

    def start(self, node: Node) -> None:
        """Returns once weir is forwarding. Call stop even if this fails."""
        self._directory = Path(tempfile.mkdtemp(prefix="weir-"))
        config = self._directory / "config.json"
        log = self._directory / "log"
        config.write_text(_encode(self.name, {"listen": f"unix:{self._directory}/api", **self._config}))
        command = ["setpriv", "--pdeathsig", "TERM", self.binary, "run", "--config", str(config)]
        with log.open("w") as out:
            process = _parent.submit(node.popen, command, stdin=subprocess.DEVNULL, stdout=out, stderr=out).result()
        self._process = process

        deadline = time.monotonic() + TIMEOUT
        while True:
            ready = re.search(r"the API is at (.+)\n", log.read_text())
            if ready:
                break
            if process.poll() is not None or time.monotonic() > deadline:
                raise WeirError(f"{self.name} did not start: {log.read_text().strip()}")
            time.sleep(0.01)
        self.address = ready[1]
        self._warn(re.findall(r"warning: (.+)", log.read_text()))

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(TIMEOUT)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
        if self._directory:
            shutil.rmtree(self._directory, ignore_errors=True)
        self._process = None
        self._directory = None
        self.address = ""

    def request(self, subject: str, method: str, path: str, body: Keys | None = None) -> Keys:
        """Calls the API. If weir refuses, the error's message starts with subject."""
        if not self.address:
            raise WeirError(f"{self.name} is not running")
        token = os.environ.get("WEIR_TOKEN")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        connection = _Connection(self.address)
        try:
            connection.request(method, path, None if body is None else _encode(subject, body), headers)
            response = connection.getresponse()
            reply: Keys = json.load(response)
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise WeirError(f"{self.name} does not answer at {self.address}: {error}") from error
        finally:
            connection.close()
        if response.status != http.client.OK:
            raise WeirError(f"{subject}: {reply['error']}")
        if method != "GET":
            self._warn(reply.get("warnings", []))
        return reply

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            warn(f"*** {self.name}: {warning}\n")


class _Connection(http.client.HTTPConnection):
    """An HTTP connection to HOST:PORT or unix:PATH."""

    def __init__(self, address: str) -> None:
        self._path = address.removeprefix("unix:") if address.startswith("unix:") else None
        super().__init__("localhost" if self._path else address, timeout=TIMEOUT)

    def connect(self) -> None:
        if self._path is None:
            return super().connect()
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(TIMEOUT)
        self.sock.connect(self._path)


def _encode(subject: str, keys: Keys) -> str:
    try:
        return json.dumps(keys, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise WeirError(f"{subject}: {error}") from None
