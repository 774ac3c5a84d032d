// Running: what is decoded, what the arm does, and the health of the rig.

import { act } from "./api.js";
import { drawArm } from "./arm.js";
import { $, amount, announce, capital, element, fill, items, show, terms, write } from "./dom.js";

const STATES = {
  disarmed: ["○ Disarmed", ""],
  armed: ["▶ Armed", "good"],
  paused: ["‖ Paused", "warn"],
  fault: ["▲ Fault", "bad"],
};
const pose = drawArm($("run-arm"));

/** The supervisor's state in words, and its tone. */
export const stateOf = ({ state, fault }) =>
  fault?.name === "operator stop" ? ["■ Stopped", "bad"] : STATES[state];

const sentences = (...parts) => parts.filter(Boolean).join(" ");

/** In every view. What concerns only the motors gives way to cues, which need none. */
export function showNotices({ status, has_signal, last_check, log_problem }, staged) {
  const { supervisor, power, fatigue, log, watch } = status;
  const { fault } = supervisor;
  show("fault", fault && !staged);
  if (fault) {
    write("fault-cause", fault.cause);
    write("fault-advice", sentences(fault.detail, fault.advice, `Reaction: ${fault.reaction}.`));
  }
  const always = sentences(
    ...(power?.warnings ?? []),
    log?.problem,
    log_problem,
    fatigue?.tired.length && `Time for a rest. Tired: ${fatigue.tired.join(", ")}.`,
  );
  const motors = sentences(
    supervisor.bench && "This is a bench rig, without sensors. Nobody may wear it.",
    last_check?.go === false && "The last donning check was a no-go. Do not arm.",
  );
  announce("warnings", !staged && sentences(motors, always));
  announce("stage-warning", sentences(watch?.fault && `${capital(watch.fault)}.`, always));
  announce(
    "no-signal",
    !has_signal && `No signal. ${status.amplifier.problem ?? "Waiting for the amplifier."}`,
  );
}

export function showRun({ status, has_signal, last_check }, setup) {
  const { supervisor, power, fatigue, log, amplifier, watch } = status;
  const decision = has_signal && status.model ? status.decision : null;
  write("task", decision ? capital(decision.task) : status.model ? "No signal" : "No model");
  $("task").classList.toggle("doubtful", !decision || Boolean(decision.rejection));
  write(
    "rejection",
    !decision ? "" : decision.rejection ? `✕ Not used: ${decision.rejection}` : "✓ Accepted",
  );
  const confidence = decision?.confidence == null ? null : 100 * decision.confidence;
  fill(
    "decision",
    [
      ["Effort", amount(decision?.effort, "%", 0, "–")],
      ["Confidence", amount(confidence, "%", 0, "–")],
    ],
    terms,
  );
  const angleDeg = (joint) => (supervisor.connected ? supervisor.joints[joint]?.angle_deg : null);
  pose({ elbow: angleDeg("elbow"), forearm: angleDeg("forearm") }, null, setup?.side);

  const [words, tone] = stateOf(supervisor);
  const armed = ["armed", "paused"].includes(supervisor.state);
  write("run-state", words);
  $("run-state").className = `headline ${tone}`;
  const { blockers } = supervisor;
  fill(
    "blockers",
    armed ? ["The arm follows the wearer."] : blockers.length ? blockers : ["Ready to arm."],
    items,
  );
  show("how-to-arm", supervisor.has_motors && !armed);
  show("arm", !supervisor.has_motors && !armed);

  const piBattery =
    power?.battery_percent == null
      ? amount(power?.battery_v, "V", 2)
      : amount(power.battery_percent, "%");
  const health = [
    ["Last donning check", verdictOf(last_check)],
    ["Bad electrodes", watch && has_signal ? String(watch.bad_channels.length) : "unknown"],
    ["Fatigue", worstFatigue(fatigue)],
    ["Pi battery", piBattery],
    ["Amplifier battery", amplifier.battery_low ? "low" : amount(amplifier.battery, "%")],
    [
      "Motor battery",
      amount(supervisor.battery_v, "V", 1, supervisor.has_motors ? "unknown" : "no motors"),
    ],
    [
      "Log",
      !log
        ? "none"
        : log.hours_left == null
          ? "on"
          : `${amount(log.hours_left, "h", log.hours_left < 10 ? 1 : 0)} of card left`,
    ],
  ];
  fill("health", health, terms);
}

/** With its age, because the page cannot know whether the grids have been off since. */
function verdictOf(check) {
  if (!check) return "not done";
  const minutes = Math.floor(check.age_s / 60);
  const age = minutes < 120 ? amount(minutes, "min") : amount(minutes / 60, "h");
  return `${check.go ? "✓ go" : "✕ no-go"}, ${minutes ? `${age} ago` : "just now"}`;
}

function worstFatigue(fatigue) {
  const [worst] = Object.values(fatigue?.muscles ?? {}).sort(
    (a, b) => b.fatigue_percent - a.fatigue_percent,
  );
  if (!worst) return "not measured yet";
  return `${worst.muscle}, ${amount(Math.max(worst.fatigue_percent, 0), "%")} lower frequency`;
}

$("arm").onclick = () => act("arm");
$("note-form").onsubmit = async (event) => {
  event.preventDefault();
  const text = $("note").value;
  if (!(await act("note", { text }))) return;
  if ($("note").value === text) $("note").value = "";
  $("notes").prepend(element("li", {}, `✓ ${text}`));
};
