// Planning a calibration, fetching its recording, and installing the model trained on it.

import { act, refuse, request } from "./api.js";
import { $, count, element, fill, show, terms } from "./dom.js";

const LIST_EVERY_MS = 1500;
let edited = false;
let listedMs = -Infinity;

const parts = (id) =>
  $(id)
    .value.split(/[,;]/)
    .map((part) => part.trim())
    .filter(Boolean);

export function setUpCalibrate(setup) {
  if (!edited) $("tasks").value = setup.tasks.join(", ");
}

function showRecordings({ recordings }) {
  show("no-recordings", !recordings.length);
  fill("recordings", recordings, () =>
    recordings.map(({ name, n_trials }) => {
      const link = {
        class: "button",
        href: `/api/recordings/${name}`,
        download: "",
        "aria-label": `Download ${name}`,
      };
      return element(
        "li",
        {},
        `${name}, ${count(n_trials, "trial")}`,
        element("a", link, "Download"),
      );
    }),
  );
}

export function showCalibrate({ status: { model, supervisor } }) {
  if (!edited) $("worn").checked = supervisor.has_motors;
  if (performance.now() - listedMs > LIST_EVERY_MS) {
    listedMs = performance.now();
    request("recordings", LIST_EVERY_MS).then(showRecordings, () => {}); // It is asked again soon.
  }
  const facts = model && [
    ["Wearer", `${model.wearer ?? "not named"}, ${model.side ?? "no side"}`],
    ["Checksum", model.checksum.slice(0, 12)],
  ];
  fill("model", facts ?? [["In use", "none yet"]], terms);
}

$("plan").oninput = () => (edited = true);
$("plan").onsubmit = (event) => {
  event.preventDefault();
  const efforts = $("efforts")
    .value.split(/[\s,;%]+/)
    .filter(Boolean)
    .map(Number);
  if (efforts.some(Number.isNaN)) return refuse("Efforts must be numbers, such as 10, 30, 50.");
  act("start/calibration", {
    tasks: parts("tasks"),
    efforts,
    rounds: $("rounds").valueAsNumber,
    worn: $("worn").checked,
  });
};
$("upload").onchange = async () => {
  const [file] = $("upload").files;
  if (file) await act("model", file);
  $("upload").value = "";
};
$("roll-back").onclick = () => act("roll-back");
