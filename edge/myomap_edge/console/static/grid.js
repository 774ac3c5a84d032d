// One electrode grid, drawn in units of its pitch: cell (row, column) is centred at (column, row).

import { capital, element, shape } from "./dom.js";

// Lightness rises all the way, so the map reads the same without colour vision.
const RAMP = [
  [20, 28, 58],
  [36, 70, 120],
  [26, 125, 140],
  [84, 182, 132],
  [208, 224, 100],
  [255, 250, 205],
];
const PIXELS = 8;

export const cellsOf = (grid) =>
  grid.channels.flatMap((line, row) => line.map((channel, column) => ({ channel, row, column })));

export const path = (points, mark) =>
  points.map(([row, column]) => `M${column} ${row}${mark}`).join("");

const dots = (grid) =>
  path(
    cellsOf(grid)
      .filter((c) => c.channel)
      .map((c) => [c.row, c.column]),
    "h0",
  );

function frame(grid, margin, caption, ...layers) {
  const [rows, columns] = [grid.channels.length + 2 * margin, grid.channels[0].length + 2 * margin];
  const viewBox = `${-0.5 - margin} ${-0.5 - margin} ${columns} ${rows}`;
  const drawing = shape(
    "svg",
    { viewBox, "aria-hidden": true },
    shape("path", { class: "electrodes", d: dots(grid) }),
    ...layers,
  );
  const map = element("div", { class: "map" }, drawing);
  const label = element(
    "figcaption",
    {},
    element("strong", {}, capital(grid.name)),
    " ",
    element("span", { class: "quiet" }, caption),
  );
  const figure = element("figure", {}, map, label);
  figure.style.setProperty("--aspect", columns / rows);
  return { figure, map };
}

/** Paints `share(x, y)`, from 0 to 1, over the whole canvas. */
export function paint(canvas, share) {
  const image = new ImageData(canvas.width, canvas.height);
  for (let y = 0, at = 0; y < canvas.height; y++) {
    for (let x = 0; x < canvas.width; x++, at += 4) {
      const place = Math.min(share(x, y) ** 0.75 || 0, 0.9999) * (RAMP.length - 1);
      const low = Math.floor(place);
      for (let k = 0; k < 3; k++) {
        image.data[at + k] = RAMP[low][k] + (RAMP[low + 1][k] - RAMP[low][k]) * (place - low);
      }
      image.data[at + 3] = 255;
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function between(values, row, column) {
  const clamp = (value, length) => Math.min(Math.max(value, 0), length - 1);
  const [y, x] = [clamp(row, values.length), clamp(column, values[0].length)];
  const along = (line) => line[Math.floor(x)] * (1 - (x % 1)) + line[Math.ceil(x)] * (x % 1);
  return along(values[Math.floor(y)]) * (1 - (y % 1)) + along(values[Math.ceil(y)]) * (y % 1);
}

function borders(grid) {
  const region = (row, column) =>
    grid.regions.findIndex((r) => r.channels.includes(grid.channels[row]?.[column]));
  const differs = (one, other) => one >= 0 && other >= 0 && one !== other;
  const where = (down, right) =>
    cellsOf(grid)
      .filter((c) => differs(region(c.row, c.column), region(c.row + down, c.column + right)))
      .map((c) => [c.row, c.column]);
  return path(where(0, 1), "m.5 -.5v1") + path(where(1, 0), "m-.5 .5h1");
}

/** A live map. `choose` is called with the channel that is clicked, or reached by arrow keys. */
export function liveGrid(grid, choose) {
  const [rows, columns] = [grid.channels.length, grid.channels[0].length];
  const cells = cellsOf(grid).filter((cell) => cell.channel);
  const [broken, halo, marks, chosen] = ["broken", "halo", "mark", "chosen"].map((name) =>
    shape("path", { class: name }),
  );
  const muscles = grid.regions
    .map((region) => region.name)
    .filter((name) => !name.startsWith(grid.name));
  const outline = shape("path", { class: "borders", d: borders(grid) });
  const { figure, map } = frame(grid, 0, muscles.join(" · "), outline, halo, broken, marks, chosen);
  const canvas = element("canvas", { width: columns * PIXELS, height: rows * PIXELS });
  map.prepend(canvas);
  map.tabIndex = 0;
  map.role = "application";
  map.ariaLabel = `Grid ${grid.name}. Arrow keys choose an electrode.`;

  let here;
  map.onclick = (event) => {
    const box = map.getBoundingClientRect();
    const row = Math.floor(((event.clientY - box.top) / box.height) * rows);
    const channel =
      grid.channels[row]?.[Math.floor(((event.clientX - box.left) / box.width) * columns)];
    if (channel) choose(channel);
  };
  map.onkeydown = (event) => {
    const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[
      event.key
    ];
    if (!step) return;
    event.preventDefault();
    const at = (n) => grid.channels[here.row + n * step[0]]?.[here.column + n * step[1]];
    let n = 1;
    while (here && at(n) === 0) n++;
    const channel = here ? at(n) : cells[0].channel;
    here = cells.find((cell) => cell.channel === channel) ?? here;
    choose(here.channel);
  };

  function draw(live, topUv, bad, channel) {
    const cell = (pixel) => (pixel + 0.5) / PIXELS - 0.5;
    paint(canvas, (x, y) => (live ? between(live.rms_uv, cell(y), cell(x)) / topUv : 0));
    const crossed = cells.filter((c) => bad.has(c.channel)).map((c) => [c.row, c.column]);
    const found =
      path(live?.modes ?? [], "m0 -.24l.24 .24l-.24 .24l-.24 -.24z") +
      path(live?.centres ?? [], "m-.4 0a.4 .4 0 1 0 .8 0a.4 .4 0 1 0 -.8 0h.8m-.4 -.4v.8");
    halo.setAttribute("d", found);
    broken.setAttribute("d", path(crossed, "m-.45 -.45h.9v.9h-.9z"));
    marks.setAttribute("d", found + path(crossed, "m-.24 -.24l.48 .48m0 -.48l-.48 .48"));
    here = cells.find((c) => c.channel === channel);
    chosen.setAttribute(
      "d",
      here ? path([[here.row, here.column]], "m-.44 -.44h.88v.88h-.88z") : "",
    );
  }
  return { figure, draw };
}

/** The grid, with the place where the muscles' pattern was and an arrow to where it now is. */
export function shiftedGrid(grid, shift) {
  const [rows, columns] = [grid.channels.length, grid.channels[0].length];
  const outline = (name, y, x) =>
    shape("rect", { class: name, x: x - 0.5, y: y - 0.5, width: columns, height: rows, rx: 0.3 });
  const length = Math.hypot(shift.rows, shift.columns);
  const turn = (Math.atan2(shift.rows, shift.columns) * 180) / Math.PI;
  const arrow = shape("path", {
    class: "arrow",
    d: length ? `M0 0H${length}m-.4 -.35l.4 .35l-.4 .35` : "",
    transform: `translate(${(columns - 1) / 2} ${(rows - 1) / 2}) rotate(${turn})`,
  });
  const layers = [outline("before", 0, 0), outline("after", shift.rows, shift.columns), arrow];
  return frame(grid, shift.margin, shift.text, ...layers).figure;
}
