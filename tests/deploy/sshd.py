"""A real sshd on loopback."""

import getpass
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.programs import require_program


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving_ssh(folder):
    """Yields the target and options of `myomap flash` that reach the server."""
    sshd, keygen = (require_program(p, "install openssh-server") for p in ("sshd", "ssh-keygen"))
    port = free_port()
    for key in ("host", "user"):
        subprocess.run([keygen, "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True)
    (folder / "known").write_text(f"[127.0.0.1]:{port} {(folder / 'host.pub').read_text()}")
    (folder / "config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {folder}/user.pub\nPasswordAuthentication no\n"
    )
    checked = subprocess.run([sshd, "-t", "-f", folder / "config"], capture_output=True, text=True)
    if checked.returncode:
        pytest.skip(f"sshd cannot start here: {checked.stderr}")
    with subprocess.Popen([sshd, "-D", "-f", folder / "config", "-E", folder / "log"]) as server:
        while server.poll() is None and "listening" not in _text(folder / "log"):
            time.sleep(0.02)
        options = (
            f"IdentityFile={folder}/user",
            f"UserKnownHostsFile={folder}/known",
            "BatchMode=yes",
        )
        try:
            yield [
                f"ssh://{getpass.getuser()}@127.0.0.1:{port}",
                *(f"--ssh-option={o}" for o in options),
            ]
        finally:
            server.terminate()


def _text(path):
    return path.read_text() if path.exists() else ""
