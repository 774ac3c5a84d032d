"""Emulated motors on emulated joints. A joint lags its goal; it has no mass and no weight."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass

_LAG_S = 0.03
_FREE_SPEED_DEG_S = 270.0
_IDLE_A, _A_PER_DEG, _STALL_A = 0.05, 0.15, 4.0


@dataclass
class SimulatedJoint:
    """A limb on a motor. Set `angle_deg` to move it by hand."""

    angle_deg: float
    zero_deg: float
    """The motor's angle when the joint's is 0."""
    direction: int
    blocked: bool = False
    slipping: bool = False
    """The motor draws no more current, and turns nothing."""
    pushed_deg_s: float = 0.0
    """The wearer overpowers the motor."""
    extra_current_a: float = 0.0
    temperature_c: float = 30.0
    goal_deg: float | None = None
    """Where the motor pulls it. None without torque."""
    current_a: float = 0.0

    @property
    def motor_deg(self) -> float:
        return self.zero_deg + self.direction * self.angle_deg

    def advance(
        self,
        step_s: float,
        motor_goal_deg: float | None,
        most_deg_s: float = _FREE_SPEED_DEG_S,
        most_a: float = _STALL_A,
    ) -> None:
        self.angle_deg += self.pushed_deg_s * step_s
        if motor_goal_deg is None:
            self.goal_deg, self.current_a = None, 0.0
            return
        self.goal_deg = self.direction * (motor_goal_deg - self.zero_deg)
        error_deg = self.goal_deg - self.angle_deg
        resisted = self.blocked or self.pushed_deg_s
        strain_a = _A_PER_DEG * abs(error_deg) if resisted else 0.0
        self.current_a = min(_IDLE_A + self.extra_current_a + strain_a, most_a)
        if not (resisted or self.slipping):
            travel_deg = min(abs(error_deg) * -math.expm1(-step_s / _LAG_S), most_deg_s * step_s)
            self.angle_deg += math.copysign(travel_deg, error_deg)


class SimulatedServo:
    """A digital servo, which keeps its last goal when the pulses stop, with its two sensors."""

    def __init__(
        self,
        joint: SimulatedJoint,
        pulse_us: list[float],
        travel_deg: float,
        sensor_v: list[float] | None,
        shunt_ohm: float | None,
    ) -> None:
        self.joint = joint
        self.connected = True
        """Whether its sensors are."""
        self.duty_ns = 0
        self._pulse_us, self._travel_deg = pulse_us, travel_deg
        self._sensor_v, self._shunt_ohm = sensor_v, shunt_ohm
        self._goal_deg: float | None = None

    def advance(self, step_s: float, powered: bool) -> None:
        first_us, last_us = self._pulse_us
        if not powered:
            self._goal_deg = None
        elif self.duty_ns:
            share = (self.duty_ns / 1000 - first_us) / (last_us - first_us)
            self._goal_deg = share * self._travel_deg
        self.joint.advance(step_s, self._goal_deg)

    def wiper_v(self) -> float:
        if self._sensor_v is None or not self.connected:
            return 0.0
        first_v, last_v = self._sensor_v
        return first_v + (last_v - first_v) * self.joint.motor_deg / self._travel_deg

    def shunt_register(self) -> bytes:
        """An INA219's: high byte first, 10 microvolts a count."""
        if self._shunt_ohm is None or not self.connected:
            raise OSError("no acknowledgement")
        return struct.pack(">h", min(round(self.joint.current_a * self._shunt_ohm / 1e-5), 32000))


_DRIVE_MODE, _OPERATING_MODE, _CURRENT_LIMIT, _STARTUP, _TORQUE = 10, 11, 38, 60, 64
_WATCHDOG, _GOAL_CURRENT, _PROFILE, _GOAL, _PRESENT = 98, 102, 108, 116, 126
_OUT_OF_RANGE, _OVER_LIMIT, _NO_ACCESS, _ALERT = 4, 6, 7, 0x80
_TRIPPED = 0xFF
_START_S = 0.3
_COUNTS_PER_DEG = 4096 / 360


class SimulatedDynamixel:
    """The control table of an X-series motor, with the traps that its manual describes."""

    def __init__(
        self, joint: SimulatedJoint, motor_id: int, model_number: int, unit_a: float
    ) -> None:
        self.joint = joint
        self.connected = True
        self.hardware_error = False
        """Drops the torque, and sets the alert bit of every answer."""
        self.table = bytearray(147)
        struct.pack_into("<H4xBBBBBB", self.table, 0, model_number, 46, motor_id, 3, 250, 0, 3)
        struct.pack_into("<H", self.table, _CURRENT_LIMIT, 1193)
        self._unit_a = unit_a
        self._on_s = self._quiet_s = 0.0
        self._turns_deg = 0.0

    def advance(self, step_s: float, powered: bool) -> None:
        table = self.table
        if not powered:
            self._on_s = 0.0
            self.joint.advance(step_s, None)
            return
        if self._on_s == 0:
            table[_TORQUE:] = bytes(len(table) - _TORQUE)
            self._turns_deg = self.joint.motor_deg // 360 * 360  # It counts one turn at power-up.
            self._reset_goals()
            table[_TORQUE] = table[_STARTUP] & 1
        self._on_s += step_s
        self._quiet_s += step_s
        if self.hardware_error:
            table[_TORQUE] = 0
        if table[_TORQUE] and 0 < table[_WATCHDOG] < min(self._quiet_s / 0.02, _TRIPPED):
            table[_WATCHDOG] = _TRIPPED
            struct.pack_into("<i", table, _GOAL, self._position())
        cap, _, _, profile, goal = struct.unpack_from("<hiIIi", table, _GOAL_CURRENT)
        self.joint.advance(
            step_s,
            goal / _COUNTS_PER_DEG + self._turns_deg if table[_TORQUE] else None,
            profile * 1.374 or _FREE_SPEED_DEG_S,
            abs(cap) * self._unit_a if table[_OPERATING_MODE] == 5 else _STALL_A,
        )

    def answer(self, request: bytes, packet: Callable[[int, int, bytes], bytes]) -> bytes:
        """`packet` frames an ID, an instruction and its parameters."""
        motor_id, instruction = request[4], request[7]
        if motor_id != self.table[7] or not self.connected or self._on_s < _START_S:
            return b""
        self._quiet_s = 0.0
        parameters = request[8:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
        address, error, data = int.from_bytes(parameters[:2], "little"), 0, bytearray()
        if instruction == 1:
            data = self.table[:2] + self.table[6:7]
        elif instruction == 2:
            joint = self.joint
            present = (
                int(joint.current_a / self._unit_a),
                self._position(),
                int(joint.temperature_c),
            )
            struct.pack_into("<h4xi10xB", self.table, _PRESENT, *map(int, present))
            data = self.table[address : address + parameters[2]]
        else:
            error = self._write(address, parameters[2:])
        return packet(motor_id, 0x55, bytes([error | _ALERT * self.hardware_error, *data]))

    def _write(self, address: int, value: bytes) -> int:
        table = self.table
        written = range(address, address + len(value))
        if address < _TORQUE and table[_TORQUE]:
            return _NO_ACCESS
        if _GOAL in written and table[_WATCHDOG] == _TRIPPED:
            return _OUT_OF_RANGE
        limit = struct.unpack_from("<H", table, _CURRENT_LIMIT)[0]
        if address == _GOAL_CURRENT and abs(struct.unpack_from("<h", value)[0]) > limit:
            return _OVER_LIMIT
        table[written.start : written.stop] = value
        if _OPERATING_MODE in written:
            self._reset_goals()
        if _GOAL in written and table[_DRIVE_MODE] & 8:
            table[_TORQUE] = 1
        return 0

    def _reset_goals(self) -> None:
        self.table[_GOAL_CURRENT : _GOAL_CURRENT + 2] = self.table[_CURRENT_LIMIT:][:2]
        struct.pack_into("<IIi", self.table, _PROFILE, 0, 0, self._position())

    def _position(self) -> int:
        return round((self.joint.motor_deg - self._turns_deg) * _COUNTS_PER_DEG)
