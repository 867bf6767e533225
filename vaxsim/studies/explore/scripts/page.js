/** The page: sliders in; curves, the table and the address out. */

import { added, addLegend, Chart } from "./chart.js";
import { results } from "./checking.js";
import { shown } from "./format.js";
import { Memory } from "./memory.js";
import { Solver } from "./solver.js";

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @type {PageData} */
const data = JSON.parse(byId("data").textContent ?? "");
const hasSeveral = data.scenarios.length > 1;
const charts = data.charts.map((chart) => new Chart(byId("charts"), chart, data));
const cells = [...byId("summary").querySelectorAll("tbody td")];

/** @type {Solver[]} */
const solvers = [];
let values = data.sliders.map((slider) => slider.start);
/** @type {Result[]} */
let now = [];
/** @type {Result[]} */
let before = [];

/**
 * @param {Result[]} found
 * @param {Row} row
 * @param {number} scenario
 */
function cellValue(found, row, scenario) {
  const own = (/** @type {number} */ i) => found[i].metrics.get(row.metric) ?? NaN;
  if (!row.change) return own(scenario);
  const base = own(data.baseline);
  const percent = (/** @type {number} */ i) => (100 * (base - own(i))) / base;
  if (row.change === "averted") return base - own(scenario);
  return row.change === "percent" ? percent(scenario) : percent(data.versus) - percent(scenario);
}

/** @param {number} value */
const exact = (value) => (Number.isFinite(value) ? `${value}` : "");

/**
 * @param {Result[]} found
 * @param {ChartData} chart
 * @param {boolean} isBefore
 * @returns {Line[]}
 */
function linesOf(found, chart, isBefore) {
  return found.flatMap((result, scenario) =>
    chart.curves.flatMap(([name, words], i) => {
      const curve = result.curves.get(name);
      const label = hasSeveral ? data.scenarios[scenario].name : words;
      return curve ? [{ label, values: curve, style: hasSeveral ? scenario : i, isBefore }] : [];
    }),
  );
}

/** @param {string[]} notices */
function show(notices) {
  for (const chart of charts) {
    chart.draw([...linesOf(before, chart.chart, true), ...linesOf(now, chart.chart, false)]);
  }
  cells.forEach((cell, i) => {
    const [row, scenario] = [data.rows[Math.floor(i / now.length)], i % now.length];
    const value = cellValue(now, row, scenario);
    cell.textContent = now[scenario].error ? "failed" : shown(value, row.unit);
    cell.setAttribute("data-value", exact(value));
    if (before.length)
      cell.setAttribute("data-before", shown(cellValue(before, row, scenario), row.unit));
    else cell.removeAttribute("data-before");
  });
  const list = byId("messages");
  list.replaceChildren();
  for (const text of notices) added(list, "li", text);
  now.forEach(({ error, warnings }, scenario) => {
    const name = hasSeveral ? data.scenarios[scenario].name : "The run";
    if (error) added(list, "li", `${name} failed: ${error}.`, "failed");
    for (const text of warnings) added(list, "li", `${name}: ${text}.`);
  });
  byId("yaml").textContent = data.yaml
    .map((text, i) => (i % 2 ? values[Number(text)] : text))
    .join("");
}

/** @param {unknown} problem */
function failAll(problem) {
  const error = `this browser could not run the solver (${problem})`;
  now = data.scenarios.map(() => ({ error, warnings: [], metrics: new Map(), curves: new Map() }));
}

/** @param {string[]} notices */
function update(notices = []) {
  values.forEach((value, i) => {
    inputById(`slider-${i}`).value = `${value}`;
    const box = inputById(`number-${i}`);
    if (box.valueAsNumber !== value) box.value = `${value}`;
  });
  try {
    now = [...now];
    for (const solver of solvers) {
      results(solver, values).forEach((result, run) => {
        now[solver.program.scenarios[run]] = result;
      });
    }
  } catch (problem) {
    failAll(problem);
  }
  show(notices);
}

function writeAddress() {
  const pairs = data.sliders.flatMap(({ name, start }, i) =>
    values[i] === start ? [] : [`${encodeURIComponent(name)}=${encodeURIComponent(values[i])}`],
  );
  try {
    history.replaceState(null, "", `#${pairs.join("&")}`);
  } catch {
    // Safari limits how often; the next change will do it.
  }
}

/**
 * Sets a slider from text. Gives the notices for what it could not take as it stands.
 * @param {number} i
 * @param {string} text
 */
function take(i, text) {
  const { name, low, high } = data.sliders[i];
  const number = /^\s*[+-]?[\d.]+(e[+-]?\d+)?\s*$/i.test(text) ? Number(text) : NaN;
  if (Number.isNaN(number)) return [`${name} needs a number, so it stays at ${values[i]}.`];
  values[i] = Math.min(Math.max(number, low), high);
  return values[i] === number
    ? []
    : [`${name} goes from ${low} to ${high}, so it is ${values[i]}.`];
}

function readAddress() {
  values = data.sliders.map((slider) => slider.start);
  const notices = [...new URLSearchParams(location.hash.slice(1))].flatMap(([name, text]) => {
    const i = data.sliders.findIndex((slider) => slider.name === name);
    return i < 0 ? [`There is no slider for '${name.slice(0, 60)}'.`] : take(i, text);
  });
  update(notices.slice(0, 5));
}

/**
 * @param {string} name
 * @param {string[][]} rows
 */
function download(name, rows) {
  const file = new Blob([rows.map((row) => `${row.join(",")}\n`).join("")], { type: "text/csv" });
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(file),
    download: name,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** The first columns of both CSV files. A scenario that holds a value shows its own. */
function keyColumns() {
  const header = ["scenario", ...data.sliders.map(({ name }) => data.cells[name])];
  const keys = data.scenarios.map(({ cell, held }) => [
    cell,
    ...values.map((x, i) => held[i] ?? exact(x)),
  ]);
  return { header, keys };
}

function downloadTable() {
  const { header, keys } = keyColumns();
  const rows = keys.map((own, i) => [
    ...own,
    ...data.rows.map((row) => exact(cellValue(now, row, i))),
  ]);
  download("summary.csv", [[...header, ...data.rows.map((row) => data.cells[row.name])], ...rows]);
}

function downloadCurves() {
  const { header, keys } = keyColumns();
  const names = [...new Set(data.charts.flatMap((chart) => chart.curves.map(([name]) => name)))];
  const rows = keys.flatMap((own, i) =>
    data.days.map((day, k) => [
      ...own,
      `${day}`,
      ...names.map((name) => exact(now[i].curves.get(name)?.[k] ?? NaN)),
    ]),
  );
  download("timeseries.csv", [
    [...header, "day", ...names.map((name) => data.cells[name])],
    ...rows,
  ]);
}

async function copySettings() {
  byId("settings").setAttribute("open", "");
  getSelection()?.selectAllChildren(byId("yaml"));
  try {
    await navigator.clipboard.writeText(byId("yaml").textContent ?? "");
  } catch {
    // The text is selected, and so can be copied by hand.
  }
}

function listen() {
  data.sliders.forEach(({ low, high }, i) => {
    const [slider, box] = [inputById(`slider-${i}`), inputById(`number-${i}`)];
    const step = 10 ** Math.floor(Math.log10((high - low) / 100));
    slider.addEventListener("input", (event) => {
      // A hand gives long decimals that it does not mean.
      const rounded = (Math.round(slider.valueAsNumber / step) * step).toPrecision(12);
      take(i, event.isTrusted ? rounded : slider.value);
      update();
      writeAddress();
    });
    box.addEventListener("change", () => {
      update(take(i, box.value));
      writeAddress();
    });
  });
  byId("reset").addEventListener("click", () => {
    values = data.sliders.map((slider) => slider.start);
    update();
    writeAddress();
  });
  byId("pin").addEventListener("click", () => {
    before = before.length ? [] : now;
    byId("pin").setAttribute("aria-pressed", `${before.length > 0}`);
    show([]);
  });
  byId("download").addEventListener("click", downloadTable);
  byId("download-curves").addEventListener("click", downloadCurves);
  byId("copy").addEventListener("click", copySettings);
  addEventListener("hashchange", readAddress);
}

async function start() {
  if (hasSeveral)
    addLegend(
      byId("legend"),
      data.scenarios.map(({ name }) => name),
      data.colours,
    );
  try {
    const memory = new Memory();
    const integrator = await memory.load(data.core.wasm);
    for (const program of data.programs) {
      solvers.push(
        new Solver(memory, data.core, integrator, program, await memory.load(program.wasm)),
      );
    }
  } catch (problem) {
    failAll(problem);
  }
  listen();
  readAddress();
}

start();
