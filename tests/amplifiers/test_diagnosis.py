import errno

import pytest
import usb.backend.libusb1
import usb.core

from myomap_edge.amplifiers.diagnosis import diagnose_amplifier
from myomap_edge.amplifiers.incidents import Incident
from myomap_edge.clock import SteppedClock
from myomap_edge.simulation.emulated_usb import activetwo_backend
from tests.amplifiers.rig import numbered


@pytest.fixture
def backend():
    return activetwo_backend(numbered(8), SteppedClock())


def last_finding(backend):
    *earlier, last = diagnose_amplifier(backend=backend, clock=backend.emulator.clock)
    assert all(finding.ok for finding in earlier)
    return last


def test_a_working_amplifier_is_described_and_left_stopped(backend):
    finding = last_finding(backend)
    assert finding.ok
    assert "Mk2 in speed mode 4 sends 256 EMG channels at 2048 Hz" in finding.seen
    assert not backend.emulator.streaming


def test_no_libusb(monkeypatch):
    monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: None)
    (finding,) = diagnose_amplifier()
    assert finding[:2] == ("libusb", False)
    assert "apt install libusb-1.0-0" in finding.advice


def test_not_plugged_in(backend):
    backend.emulator.fault = Incident.UNPLUGGED
    assert last_finding(backend)[:2] == ("plugged in", False)


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        (errno.EACCES, 'ATTR{idVendor}=="0547", ATTR{idProduct}=="1005", GROUP="plugdev"'),
        (errno.EBUSY, "Stop that first"),
    ],
)
def test_no_permission_or_in_use(backend, code, advice):
    def refuse(_):
        raise usb.core.USBError("refused", -3, code)

    backend.open_device = refuse
    finding = last_finding(backend)
    assert finding[:2] == ("access", False)
    assert advice in finding.advice


def test_plugged_in_but_switched_off(backend):
    backend.emulator.fault = Incident.SILENT
    finding = last_finding(backend)
    assert finding[:2] == ("signal", False)
    assert "switched off" in finding.seen


def test_a_source_that_cannot_be_opened_is_a_finding(tmp_path):
    (finding,) = diagnose_amplifier(f"file:{tmp_path}/none.edf")
    assert not finding.ok
    assert "none.edf" in finding.seen
