"""Telling systemd that the service is alive, as sd_notify(3) describes, and to power off."""

import os
import socket
import subprocess
from contextlib import suppress

from myomap_edge.errors import MyomapError


class Notifier:
    """Does nothing unless systemd started this process."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        interval_us = os.environ.get("WATCHDOG_USEC", "")
        self._period_s = int(interval_us) / 1e6 / 4 if interval_us.isdecimal() else None
        self._next_s = 0.0

    def ready(self) -> None:
        self._send("READY=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def feed(self, now_s: float) -> None:
        """Call this from the control loop alone, so that systemd restarts a loop that hangs."""
        if self._period_s is not None and now_s >= self._next_s:
            self._next_s = now_s + self._period_s
            self._send("WATCHDOG=1")

    def _send(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(state.encode(), self._address)


def power_off() -> None:
    try:
        subprocess.run(["systemctl", "poweroff"], check=True, timeout=30)
    except (OSError, subprocess.SubprocessError) as error:
        raise MyomapError(
            "The log is closed, but systemctl poweroff failed. Switch the Pi off by hand."
        ) from error
