// Asks for the state again and again, and shows it only while it is fresh.
//
// The page pulls and the console never pushes, so old states cannot queue up on a slow link.

import { Refusal, Unanswered, act, request } from "./api.js";
import { setUpCalibrate, showCalibrate } from "./calibrate.js";
import { $, announce, show, write } from "./dom.js";
import { showNotices, showRun, stateOf } from "./run.js";
import { chosenChannel, setUpSignal, showSignal } from "./signal.js";
import { ACTIVITIES, showStage } from "./stage.js";

const FRESH_MS = 800;
const VIEWS = {
  signal: showSignal,
  calibrate: showCalibrate,
  check() {},
  run: showRun,
  practise() {},
};
const LOST =
  "No connection to the Pi. The arm may still be moving: to stop it, press the stop button on the orthosis.";
const main = document.querySelector("main");
let setup = null;
let staged = false;
let focused = null;
let expiry = setTimeout(goOffline, 3 * FRESH_MS, LOST);

const currentView = () =>
  Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "signal";

function showState(text, tone) {
  write("state", text);
  $("state").className = `pill ${tone}`;
}

function goOffline(reason) {
  clearTimeout(expiry);
  staged = false; // A blank page shows no cues, however the console's answers trickle in.
  if (main.contains(document.activeElement)) focused = document.activeElement;
  main.className = "stale";
  showState("? Unknown", "warn");
  announce("offline", reason);
}

function render(state) {
  const view = currentView();
  const activity = state.activity && ACTIVITIES[state.activity.kind];
  staged = activity?.view === view;
  main.className = "";
  focused?.focus({ preventScroll: true });
  focused = null;
  show("offline", false);
  show("simulated", setup?.simulated);
  showState(...stateOf(state.status.supervisor));
  showNotices(state, staged);
  for (const name of Object.keys(VIEWS)) show(`view-${name}`, name === view && !staged);
  showStage(staged ? state.activity : null, setup);
  if (!staged) VIEWS[view](state, setup);

  show("elsewhere", !staged && state.activity?.busy);
  if (activity) {
    write(
      "elsewhere-link",
      `${activity.title} is waiting, and keeps the motors off. Go back to it.`,
    );
    $("elsewhere-link").href = `#${activity.view}`;
  }
  show("demo", state.demo);
  if (state.demo && !$("demo").ariaBusy) {
    for (const box of $("demo").elements) box.checked = state.demo.includes(box.name);
  }
}

async function refresh() {
  const query = new URLSearchParams();
  if (currentView() === "signal") query.set("channel", chosenChannel());
  if (staged) query.set("cues", "shown");
  const askedMs = performance.now();
  const state = await request(`state?${query}`, 2 * FRESH_MS);
  if (state.setup_id && state.setup_id !== setup?.id) {
    setup = await request("setup", 5000);
    setUpSignal(setup);
    setUpCalibrate(setup);
    return;
  }
  // A state is as old as the question, for all that the page can know.
  const leftMs = askedMs + FRESH_MS - performance.now();
  if (leftMs <= 0 || document.hidden) return;
  if (!state.status) return goOffline(state.problem);
  clearTimeout(expiry);
  expiry = setTimeout(goOffline, leftMs, LOST);
  render(state);
}

async function follow() {
  for (;;) {
    let pauseMs = staged ? 40 : 80;
    try {
      if (!document.hidden) await refresh();
    } catch (error) {
      goOffline(error instanceof Refusal ? error.message : LOST);
      pauseMs = 400;
      if (!(error instanceof Refusal || error instanceof Unanswered)) reportError(error);
    }
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}

function markView() {
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${currentView()}` ? "page" : null;
  }
  scrollTo(0, 0);
}

$("demo").onchange = async () => {
  $("demo").ariaBusy = "true";
  await act("demo", {
    mishaps: [...$("demo").elements].filter((b) => b.checked).map((b) => b.name),
  });
  $("demo").ariaBusy = null;
};
// Timers sleep in a hidden page, so what it showed last must not greet the user as live.
document.addEventListener("visibilitychange", () => goOffline(""));
addEventListener("hashchange", markView);
history.replaceState(null, "", `/${location.hash}`); // The token is in a cookie by now.
markView();
follow();
