// Shows the chosen point. Text goes into the page as text only, never as markup.
"use strict";
const { laws, points } = JSON.parse(document.getElementById("data").textContent);
const panel = document.getElementById("chosen");
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const BOX = { left: 54, right: 300, top: 22, bottom: 190 };

function add(parent, name, attributes, text) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text ?? "";
  return parent.appendChild(made);
}

function ticks([low, high]) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

function rangeOf(values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = 0.06 * (high - low) || 0.5 + 1e-6 * Math.abs(low);
  return [low - margin, high + margin];
}

// An axis is its name, its range, and optionally its ticks and how to write them.
function chart(kind, title, across, upwards) {
  const svg = add(panel.querySelector(".charts"), "svg", { viewBox: "0 0 340 226", role: "img", class: kind });
  const scale = ([low, high], from, to) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);
  const x = scale(across.range, BOX.left, BOX.right);
  const y = scale(upwards.range, BOX.bottom, BOX.top);
  const middle = { "text-anchor": "middle" };
  add(svg, "text", { x: 177, y: 13, "font-weight": "bold", ...middle }, title);
  add(svg, "text", { x: 177, y: 220, ...middle }, across.name);
  add(svg, "text", { transform: "translate(10 106) rotate(-90)", ...middle }, upwards.name);
  for (const at of across.ticks ?? ticks(across.range)) {
    add(svg, "path", { d: `M${x(at)} ${BOX.bottom}v3`, stroke: "#444" });
    add(svg, "text", { x: x(at), y: BOX.bottom + 15, ...middle }, at);
  }
  for (const at of upwards.ticks ?? ticks(upwards.range)) {
    add(svg, "path", { d: `M${BOX.left} ${y(at)}h-3`, stroke: "#444" });
    add(svg, "text", { x: BOX.left - 5, y: y(at) + 4, "text-anchor": "end" }, upwards.write?.(at) ?? at);
  }
  const frame = { x: BOX.left, y: BOX.top, width: BOX.right - BOX.left, height: BOX.bottom - BOX.top };
  add(svg, "rect", { ...frame, fill: "none", stroke: "#444" });
  const inside = (xs, ys) =>
    xs.map((at, n) => [x(at), y(ys[n]), ys[n]]).filter(([, , v]) => v !== null && v >= upwards.range[0]);
  return {
    svg,
    frame,
    line(xs, ys, look) {
      const corners = inside(xs, ys).map(([a, b]) => `${a.toFixed(1)},${b.toFixed(1)}`);
      add(svg, "polyline", { points: corners.join(" "), fill: "none", stroke: "#1c1c1c", ...look });
    },
    dots(xs, ys) {
      for (const [cx, cy] of inside(xs, ys)) add(svg, "circle", { cx, cy, r: 2.2, fill: COLOURS[0] });
    },
    key(row, text, look) {
      add(svg, "text", { x: BOX.right - 4, y: BOX.top + 13 * row, "text-anchor": "end", ...look }, text);
    },
  };
}

const evenly = (count, end) => Array.from({ length: count }, (_, n) => (n * end) / Math.max(count - 1, 1));

function drawPath(path) {
  const title = ["a reactive path", path.title].filter(Boolean).join(", ");
  const time = { name: "t", range: [0, path.end || 1] };
  if (path.kind === "lines") {
    const drawn = chart("path", title, time, { name: "state", range: rangeOf(path.lines.flat()) });
    path.lines.forEach((line, n) => {
      drawn.line(evenly(line.length, path.end), line, { stroke: COLOURS[n] });
      if (path.lines.length > 1) drawn.key(n + 1, n, { fill: COLOURS[n], x: BOX.right + 14 });
    });
    return;
  }
  const bare = { range: [0, 1], ticks: [] };
  const { svg, frame } =
    path.kind === "snapshots"
      ? chart("path", title, { name: `snapshots from t = 0 to ${path.end.toPrecision(3)}`, ...bare }, bare)
      : chart("path", title, { name: path.kind === "field" ? "x" : "component", range: path.x }, time);
  const fit = path.kind === "snapshots" ? "xMidYMid" : "none";
  add(svg, "image", { ...frame, href: `data:image/png;base64,${path.image}`, preserveAspectRatio: fit });
  const height = (frame.height - 28) / laws.palettes[path.palette].length;
  laws.palettes[path.palette].forEach((fill, n) =>
    add(svg, "rect", { x: 312, y: BOX.bottom - 14 - (n + 1) * height, width: 10, height: height + 0.5, fill }),
  );
  [BOX.bottom, BOX.top + 9].forEach((y, n) => add(svg, "text", { x: 320, y, "text-anchor": "middle" }, path.range[n]));
}

function drawDurations(point) {
  const logarithms = (values) => values.map((value) => (value > 0 ? Math.log10(value) : null));
  const across = { name: "(duration − mean) / standard deviation", range: [-3, 6] };
  const upwards = { name: "density", range: [-3.5, 0.5], ticks: [-3, -2, -1, 0], write: (n) => (10 ** n).toFixed(-n) };
  const drawn = chart("durations", "durations", across, upwards);
  drawn.line(laws.z, logarithms(laws.gumbel));
  drawn.line(laws.z, logarithms(laws.diffusion), { stroke: COLOURS[1], "stroke-dasharray": "4 3" });
  drawn.dots(laws.bins, logarithms(point.density));
  drawn.key(1, "Gumbel");
  drawn.key(2, "free diffusion", { fill: COLOURS[1] });
}

function drawCurve(point) {
  const times = evenly(point.curve.length + 1, point.horizon).slice(1);
  const band = (sign) => point.curve.map((value, n) => (value === null ? null : value + sign * point.curveError[n]));
  const upwards = { name: "ln α", range: rangeOf([...band(-1), ...band(1)]) };
  const drawn = chart("curve", "probability of B by a time", { name: "t", range: [0, point.horizon] }, upwards);
  for (const sign of [-1, 1]) drawn.line(times, band(sign), { stroke: "#bbb" });
  drawn.line(times, point.curve, { stroke: COLOURS[0] });
}

function drawRealisations({ runs, runCount, mean }) {
  const lost = runs.filter((value) => value === null).length;
  const title = (runs.length < runCount ? `the first ${runs.length} realisations` : "realisations") + (lost ? `; ${lost} have α = 0` : "");
  const across = { name: "realisation; the line is ln of the mean α", range: [-1, runs.length] };
  across.ticks = ticks(across.range).filter((at) => Number.isInteger(at) && at >= 0);
  const drawn = chart("realisations", title, across, { name: "ln α", range: rangeOf([...runs, mean]) });
  drawn.line(across.range, [mean, mean]);
  drawn.dots(runs.map((_, n) => n), runs);
}

function choose(row) {
  for (const marked of document.querySelectorAll(".chosen")) marked.classList.remove("chosen");
  panel.hidden = !row;
  document.body.classList.toggle("open", Boolean(row));
  if (!row) return;
  for (const marked of [row, ...document.querySelectorAll(`.spot[href="#${row.id}"]`)]) marked.classList.add("chosen");
  const table = row.closest("table");
  const cells = [...row.cells].map((cell, n) => [table.tHead.rows[0].cells[n].textContent, cell.textContent]);
  const verdict = cells.pop()[1];
  const numbers = cells.slice(cells.findIndex(([name]) => name.startsWith("ln ")));
  panel.querySelector("h3").textContent = [table.dataset.sweep, row.dataset.place].filter(Boolean).join(": ");
  panel.querySelector(".numbers").textContent = numbers.map((pair) => pair.join(": ")).join(" · ");
  const line = panel.querySelector(".verdict");
  line.textContent = verdict === "reliable" ? verdict : `NOT RELIABLE: ${verdict}`;
  line.classList.toggle("doubt", verdict !== "reliable");
  const point = points[row.id.replace("point-", "")];
  panel.querySelector(".charts").textContent = point ? "" : "In so large a sweep, only some points are drawn.";
  if (!point || point.mean === null) return;
  point.paths.forEach(drawPath);
  (point.horizon ? drawCurve : drawDurations)(point);
  drawRealisations(point);
}

// Spots overlap where a diagram is dense, so a click goes to the nearest.
function nearestSpot(picture, event) {
  const distance = (spot) => {
    const { x, y, width } = spot.getBoundingClientRect();
    return Math.hypot(x + width / 2 - event.clientX, y + width / 2 - event.clientY);
  };
  const spots = [...picture.querySelectorAll(".spot")].map((spot) => [distance(spot), spot]);
  return spots.filter(([gap]) => gap < 30).sort((a, b) => a[0] - b[0])[0]?.[1];
}

document.addEventListener("click", (event) => {
  const picture = event.target.closest(".picture");
  const link = picture ? nearestSpot(picture, event) : event.target.closest('a[href^="#point-"]');
  const row = link ? document.querySelector(link.getAttribute("href")) : event.target.closest("tbody tr[id]");
  if (row || event.target.closest("aside button")) {
    event.preventDefault();
    choose(row);
  }
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose(null);
  if (event.key === "Enter" && event.target.matches("tbody tr[id]")) choose(event.target);
});
for (const row of document.querySelectorAll("tbody tr[id]")) row.tabIndex = 0;
document.getElementById("invitation")?.removeAttribute("hidden");
if (location.hash.startsWith("#point-")) choose(document.getElementById(location.hash.slice(1)));
