"""The faults that the firmware latches. All cut motor power, but for the two in `HOLDING`."""

STOP_LOOP = "stop_loop"
OVER_CURRENT = "over_current"
NOT_FOLLOWING = "not_following"
MOTOR_SILENT = "motor_silent"
MOTOR_SETUP = "motor_setup"
MOTOR_HEAT = "motor_heat"
MOTOR_SUPPLY = "motor_supply"
FIRMWARE_RESET = "firmware_reset"
LINK_LOST = "link_lost"
MOTOR_BATTERY = "motor_battery"

HOLDING = (LINK_LOST, MOTOR_BATTERY)


class MotorError(Exception):
    """Its one argument is the fault."""
