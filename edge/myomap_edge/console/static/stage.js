// The stage on which every activity shows its cues.

import { act } from "./api.js";
import { drawArm } from "./arm.js";
import { $, amount, announce, capital, fill, show, write } from "./dom.js";
import { RESULTS } from "./results.js";
import { play } from "./sound.js";

export const ACTIVITIES = {
  calibration: { view: "calibrate", title: "Calibration" },
  donning: { view: "check", title: "Donning check" },
  recalibration: { view: "check", title: "Quick recalibration" },
  motion: { view: "practise", title: "Motion Test" },
  target: { view: "practise", title: "Target Achievement Control" },
};
const PLAIN_WORDS = new Map([
  ["flexion", "Bend the elbow"],
  ["extension", "Straighten the elbow"],
  ["supination", "Turn the palm up"],
  ["pronation", "Turn the palm down"],
  ["rest", "Let the arm go loose"],
]);
const pose = drawArm($("practice-arm"));
let shown = null;

const level = (cue) => (cue.kind === "maximum" ? "maximum" : amount(cue.effort, "%", 0, ""));

function hint(cue) {
  if (cue.kind === "moved") return "Stay loose, while the arm is moved slowly for you";
  if (cue.kind === "reach") return "Move the arm onto the outline, and rest there";
  const strength = cue.kind === "maximum" ? "as hard as is comfortable" : level(cue);
  return capital([PLAIN_WORDS.get(cue.task), strength].filter(Boolean).join(", "));
}

export function showStage(activity, setup) {
  const before = shown;
  shown = activity;
  show("stage", activity);
  if (!activity) return;
  const { kind, phase, cue } = activity;
  const editable = kind === "calibration";
  write("stage-title", ACTIVITIES[kind].title);
  const minutes = amount(Math.ceil(activity.to_do_s / 60), "min");
  write(
    "stage-count",
    cue ? `${activity.n_done + 1} of ${activity.n_cues} · ${minutes} left` : "Finished",
  );
  $("stage-progress").value = activity.n_done / activity.n_cues;
  show("cueing", cue);
  if (cue) showCue(activity, setup);
  announce("stage-remark", activity.remark);
  fill("result", cue ? null : activity, () => (cue ? [] : RESULTS[kind](activity, setup)));

  show("pause", cue);
  write("pause", phase === "paused" ? "Resume" : "Pause");
  $("pause").className = phase === "paused" ? "primary" : "";
  show("redo", editable);
  $("redo").disabled = !activity.redo;
  write(
    "redo",
    activity.redo ? `Redo ${activity.redo.task} ${level(activity.redo)}`.trim() : "Redo",
  );
  show("skip", cue && editable);
  $("skip").disabled = cue?.task === "rest" && cue.kind !== "moved";
  show("download", editable && !cue && !activity.saving);
  if (editable) $("download").href = `/api/recordings/${activity.name}`;
  const undecided = kind === "recalibration" && activity.result;
  show("keep", undecided);
  write("close", cue ? "End now" : undecided ? "Undo" : "Close");
  show("close", !cue || phase === "paused"); // So that one slip of a finger cannot end it.
  show("sound-option", cue);

  if (!before || (before.cue && !cue)) {
    $("stage").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  const tone = before && toneFor(before, activity);
  if (tone && $("sound").checked) play(tone);
}

function toneFor(before, now) {
  if (before.phase === now.phase) {
    const second = Math.ceil(now.left_s);
    return now.phase === "prepare" && second <= 2 && second < Math.ceil(before.left_s)
      ? "tick"
      : null;
  }
  if (now.phase === "done") return "done";
  if (now.phase === "hold") return now.cue.task === "rest" ? "relax" : "start";
  return before.phase === "hold" ? "relax" : null;
}

function showCue(activity, setup) {
  const { phase, cue } = activity;
  const task = cue.kind === "reach" ? "Target" : capital(cue.task);
  const next = cue.kind === "reach" ? "a target" : `${cue.task} ${level(cue)}`;
  const [small, large, words] = {
    hold: ["Now", task, hint(cue)],
    prepare: [`Next: ${next}`, "Relax", `Then: ${hint(cue).toLowerCase() || cue.task}`],
    paused: [`Next: ${next}`, "Paused", activity.paused],
  }[phase];
  $("cue").className = phase;
  write("cue-phase", small);
  write("cue-task", large);
  write("cue-hint", words);
  write("cue-count", phase === "paused" ? "" : String(Math.max(Math.ceil(activity.left_s), 1)));

  const practice = "angles_deg" in activity;
  $("cueing").className = practice ? "practice" : "";
  show("practice", practice);
  show("effort", !practice);
  if (!practice) return showEffort(activity);
  pose(activity.angles_deg, phase === "hold" ? activity.target_deg : null, setup.side);
  write("achieved-label", cue.kind === "reach" ? "Time on target" : "Right decisions");
  $("achieved").value = activity.achieved;
}

/** The band is that of Jordanić et al. 2016: 5 % MVC about a target up to 10 %, else 10. */
function showEffort({ phase, cue, effort, effort_from }) {
  $("effort").className = effort == null || !cue.effort ? "unknown" : "";
  if ($("effort").className) return;
  const band = cue.effort <= 10 ? 5 : 10;
  const full = Math.max(70, cue.effort + 2 * band);
  const place = (percent) => `${(100 * Math.min(Math.max(percent, 0), full)) / full}%`;
  $("effort-fill").style.width = place(effort);
  $("effort-target").style.left = place(cue.effort - band);
  $("effort-target").style.width = place(2 * band);
  const off = effort - cue.effort;
  const advice =
    off < -band ? "▲ A little more" : off > band ? "▼ A little less" : "✓ Hold it there";
  write("effort-advice", phase === "hold" ? advice : "Rest for now");
  write("effort-text", `${amount(effort, "%")} by ${effort_from}`);
}

for (const button of document.querySelectorAll("[data-start]")) {
  button.onclick = () =>
    act(`start/${button.dataset.start}`, { repeats: $("repeats").valueAsNumber });
}
$("pause").onclick = () => act(shown.phase === "paused" ? "resume" : "pause");
$("redo").onclick = () => act("redo");
$("skip").onclick = () => act("skip", { n_done: shown.n_done });
$("keep").onclick = () => act("keep");
$("close").onclick = () => act("close");
