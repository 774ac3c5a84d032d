"""The console as users start it, and plain HTTP to it."""

import http.client
import json
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

PROGRAMS = Path(sys.executable).parent


class Console:
    def __init__(self, process):
        self.process = process
        line = process.stdout.readline()
        if line.startswith("The wearer is simulated"):
            self.config = Path(line.split(": ")[1].strip())
            line = process.stdout.readline()
        self.link = line.removeprefix("Open ").strip()
        self.address = "127.0.0.1", urlsplit(self.link).port

    def request(self, method, path, body=None, headers=()):
        with closing(http.client.HTTPConnection(*self.address, timeout=60)) as connection:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.read(), response.headers

    def post(self, action, **options):
        status, body, _ = self.request("POST", f"/api/{action}", json.dumps(options))
        return status, body.decode()

    def state(self, query="cues"):
        return json.loads(self.request("GET", f"/api/state?{query}")[1])

    def wait_for(self, condition, query="cues"):
        """The first fresh state that meets it."""

        def found():
            state = self.state(query)
            return state["status"] and condition(state) and state

        return eventually(found)


@contextmanager
def console(*options):
    command = [PROGRAMS / "myomap-edge", "console", "--port", "0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Console(process)
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def eventually(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "It never happened."
        time.sleep(0.05)
    return result
