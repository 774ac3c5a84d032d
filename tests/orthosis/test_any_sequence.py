"""Whatever frames, faults and times come, the motors' goals keep to the limits.

The oracle sees only the wires: the frames sent, the contacts, and the servos' pulses.
"""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from myomap_edge.clock import SteppedClock
from myomap_edge.orthosis.faults import FAULTS
from myomap_edge.orthosis.link import frames
from myomap_edge.orthosis.orthosis import Mode, Report
from myomap_edge.orthosis.settings import Limits
from myomap_edge.orthosis.supervisor import Supervisor
from tests.orthosis import made_up
from tests.orthosis.bench import FITTED, Driver, fitted_pico

RIG = Limits(*FITTED["elbow"], 45, 240, 1.5)
STEP_S = 0.01
SLACK_DEG = 5e-4  # A pulse is a whole number of nanoseconds.
SPEEDS = st.sampled_from([-1e5, -45, 45, 1e5]) | st.floats(-60, 60)
LIMITS = st.builds(
    Limits,
    st.sampled_from([-400, 0, 55, 70]),
    st.sampled_from([400, 75, 60]),
    st.sampled_from([400, 30, 0]),
    st.sampled_from([9000, 100]),
    st.just(5),
)


class Firmware(RuleBasedStateMachine):
    @initialize(ticks_ms=st.integers(2**30 - 4000, 2**30), asked=LIMITS)
    def start(self, ticks_ms, asked):
        self.pico = pico = fitted_pico("servo", ticks_ms=ticks_ms)
        self.sent = []
        pico.write = self.record
        self.step, pico.step = pico.step, self.step_and_check
        self.goal_deg, self.step_deg = None, 0
        self.held_s = self.permitted_s = self.ordered_s = -1
        self.may_move = False
        self.driver = Driver(pico)
        self.reconnect(asked)
        self.arm()

    def record(self, frame):
        self.sent.append(frame)
        self.pico.to_pico += frame
        order = frame.split()[0]
        if order == b"move":
            self.ordered_s = self.pico.time_s
        elif order in (b"hold", b"cut", b"limits"):
            self.may_move = False

    def step_and_check(self):
        pico = self.pico
        self.step()
        self.held_s = self.held_s + STEP_S if pico.arm_button else 0
        self.may_move = pico.powered and (self.may_move or self.held_s >= 1)
        if self.may_move and pico.time_s - self.ordered_s < 0.2:
            self.permitted_s = pico.time_s
        last_deg, last_step = self.goal_deg, self.step_deg
        self.goal_deg = goal = pico.joints["elbow"].goal_deg
        self.step_deg = step = 0 if None in (goal, last_deg) else goal - last_deg
        if not pico.stop_loop and not pico.hung:
            assert goal is None
        if abs(step) <= SLACK_DEG:
            return
        limits = self.limits
        assert pico.time_s - self.permitted_s < 0.11, "moved while disarmed"
        assert goal <= limits.max_deg + 0.1 if step > 0 else goal >= limits.min_deg - 0.1
        assert abs(step) <= limits.speed_deg_s * STEP_S + SLACK_DEG
        gain_deg = abs(step) - (abs(last_step) if step * last_step > 0 else 0)
        assert gain_deg <= limits.acceleration_deg_s2 * STEP_S**2 + SLACK_DEG

    @rule(asked=LIMITS)
    def reconnect(self, asked):
        self.pico.cable = True
        self.driver.clock.sleep(0.7)
        self.driver.link.limits = {"elbow": asked}
        self.driver.link.identify()
        self.driver.link.connect()
        min_deg = max(RIG.min_deg, asked.min_deg)
        max_deg = max(min(RIG.max_deg, asked.max_deg), min_deg)
        self.limits = Limits(min_deg, max_deg, *map(min, RIG[2:], asked[2:]))

    @rule()
    def arm(self):
        self.pico.stop_loop, self.pico.battery_v, self.pico.arm_button = True, 12, False
        self.driver.say(0.1, "ready")
        self.pico.arm_button = True
        self.driver.say(1.3, "ready")
        self.pico.arm_button = False

    @rule(speeds=st.lists(SPEEDS, min_size=1, max_size=3), n_frames=st.sampled_from([1, 4, 20]))
    def move(self, speeds, n_frames):
        for speed in speeds:
            self.driver.say(0.025 * n_frames, "move", speed, speed)

    @rule(speed=st.sampled_from([-1e5, 1e5]))
    def run_into_an_end(self, speed):
        self.driver.say(1.6, "move", speed, speed)

    @rule(order=st.sampled_from(["hold", "cut", "ready", "measure"]))
    def order(self, order):
        self.driver.say(0.025, order)

    @rule(picks=st.lists(st.integers(1, 80), max_size=5), noise=st.binary(max_size=20))
    def replay(self, picks, noise):
        self.pico.to_pico += noise + b"".join(self.sent[-n % len(self.sent)] for n in picks)
        self.driver.clock.sleep(0.02)

    @rule(words=st.lists(st.sampled_from(["move", "fit", "nan", "1e9", "9" * 40, "-", "7", ""])))
    def nonsense(self, words):
        self.pico.to_pico += frames.encode(words)

    @rule(duration_s=st.sampled_from([0.01, 0.07, 0.1, 0.3]))
    def wait(self, duration_s):
        self.driver.clock.sleep(duration_s)

    @rule(
        change=st.sampled_from(
            [("stop_loop", False), ("battery_v", 10), ("cable", False), ("hung", True)]
        )
    )
    def fault(self, change):
        setattr(self.pico, *change)


class Output:
    has_motors = False

    def __init__(self):
        self.latest, self.commands = Report(), []

    def report(self):
        return self.latest

    def send(self, command):
        self.commands.append(command)

    def close(self): ...


class Supervision(RuleBasedStateMachine):
    """A speed needs an act of arming since the last stop, and a fresh, accepted decision."""

    def __init__(self):
        super().__init__()
        self.clock, self.output = SteppedClock(), Output()
        self.supervisor = Supervisor(made_up.model(), made_up.settings(), self.output, self.clock)
        self.asked, self.decided, self.decided_s = False, None, 0
        self.arm()

    def tick(self):
        command = self.supervisor.tick()
        if command and command.speeds_deg_s:
            assert command.mode is Mode.MOVE and self.asked
            assert self.decided.accepted and self.clock.now_s() - self.decided_s <= 0.0701
            assert max(map(abs, command.speeds_deg_s.values())) <= 20.0001

    @rule()
    def arm(self):
        self.output.latest, self.asked = Report(), True
        self.supervisor.request_arm()
        self.decide("rest", None, 25)

    @rule(
        task=st.sampled_from(["rest", *made_up.TASKS]),
        rejection=st.sampled_from([None, None, None, "settling", "bad signal", "unfamiliar"]),
        n_decisions=st.sampled_from([1, 5, 25]),
    )
    def decide(self, task, rejection, n_decisions):
        for _ in range(n_decisions):
            self.clock.sleep(made_up.STEP_S)
            self.decided = made_up.decision(task, 80, rejection)
            self.decided_s = self.clock.now_s()
            self.supervisor.decide(self.decided)
            self.tick()

    @rule(duration_s=st.sampled_from([0.015, 0.06, 0.2, 0.3]))
    def wait(self, duration_s):
        self.clock.sleep(duration_s)
        if self.supervisor.armed and duration_s > 0.25:
            self.asked = False
        self.tick()

    @rule(name=st.sampled_from(sorted(FAULTS)))
    def trip(self, name):
        self.supervisor.trip(name)
        self.asked = False

    @precondition(lambda self: self.supervisor.armed)
    @rule()
    def lose_the_output(self):
        self.output.latest, self.asked = Report(connected=False), False
        self.decide("flexion", None, 1)
        self.output.latest = Report()


TestFirmware = Firmware.TestCase
TestFirmware.settings = settings(max_examples=40, stateful_step_count=15)
TestSupervision = Supervision.TestCase
TestSupervision.settings = settings(max_examples=40, stateful_step_count=20)
