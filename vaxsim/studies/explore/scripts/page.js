/**
 * The page's entry point. It reads the sliders, solves every scenario, and shows the results.
 *
 * The sliders' values are also kept after the # of the address, so that a link can share them.
 */

import { addLegend, appendHtml, Chart } from "./chart.js";
import { derivedValue } from "./derived.js";
import { formatValue } from "./format.js";
import { Memory } from "./memory.js";
import { computeResults, failedResult } from "./results.js";
import { Solver } from "./solver.js";

// The address is anyone's text, so what is said about it is kept short.
const MAX_NOTICES = 5;
const MAX_NAME_LENGTH = 60;

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @type {PageData} */
const data = JSON.parse(byId("data").textContent ?? "");
const hasSeveralScenarios = data.scenarios.length > 1;
const charts = data.charts.map((chart) => new Chart(byId("charts"), chart, data));
const cells = [...byId("summary").querySelectorAll("tbody td")];

/** @type {Solver[]} */
const solvers = [];
let values = data.sliders.map((slider) => slider.start);
/** @type {Result[]} for each scenario, at the sliders' values */
let current = [];
/** @type {Result[]} the results kept for comparison; empty if there are none */
let pinned = [];

/** Return the sliders' values as the model takes them. */
const valuesInDays = () => values.map((value, i) => value * data.sliders[i].unitSize);

/**
 * Write a slider's value as a scenario file would: "4 years".
 * @param {number} i
 */
const withUnit = (i) => `${values[i]} ${data.sliders[i].unit}`.trim();

/**
 * Return a cell of the table: a scenario's metric, or its comparison with the baseline.
 * @param {Result[]} results
 * @param {Row} row
 * @param {number} scenario
 */
function cellValue(results, row, scenario) {
  const metricOf = (/** @type {number} */ i) => results[i].metrics.get(row.metric) ?? NaN;
  if (row.formula) {
    const [own, baseline] = [results[scenario].metrics, results[data.baseline].metrics];
    const value = derivedValue(row.formula, own, baseline, 0);
    const rounded = derivedValue(row.formula, own, baseline, data.tolerance);
    return Number.isFinite(value) && Number.isFinite(rounded) ? value : NaN;
  }
  if (!row.comparison) return metricOf(scenario);
  const base = metricOf(data.baseline);
  const percent = (/** @type {number} */ i) => (100 * (base - metricOf(i))) / base;
  if (row.comparison === "averted") return base - metricOf(scenario);
  return row.comparison === "percent"
    ? percent(scenario)
    : percent(data.versus) - percent(scenario);
}

/**
 * Write a number with all its digits, or nothing if it is not finite.
 * @param {number} value
 */
const fullPrecision = (value) => (Number.isFinite(value) ? `${value}` : "");

/**
 * Return a chart's lines: one for each scenario if there are several, or else for each curve.
 * @param {Result[]} results
 * @param {ChartData} chart
 * @param {boolean} isPinned
 * @returns {Line[]}
 */
function linesOf(results, chart, isPinned) {
  return results.flatMap((result, scenario) =>
    chart.curves.flatMap(([name, curveLabel], i) => {
      const curve = result.curves.get(name);
      const label = hasSeveralScenarios ? data.scenarios[scenario].name : curveLabel;
      return curve
        ? [{ label, values: curve, style: hasSeveralScenarios ? scenario : i, isPinned }]
        : [];
    }),
  );
}

/**
 * Redraw the charts, the table, the messages and the settings file.
 * @param {string[]} notices about the user's input
 */
function render(notices) {
  for (const chart of charts) {
    chart.draw([...linesOf(pinned, chart.chart, true), ...linesOf(current, chart.chart, false)]);
  }
  cells.forEach((cell, i) => {
    const [row, scenario] = [data.rows[Math.floor(i / current.length)], i % current.length];
    const formatCell = (/** @type {number} */ x) => formatValue(x / row.unitSize, row.unit);
    const value = cellValue(current, row, scenario);
    cell.textContent = current[scenario].error ? "failed" : formatCell(value);
    cell.setAttribute("data-value", fullPrecision(value));
    if (pinned.length)
      cell.setAttribute("data-before", formatCell(cellValue(pinned, row, scenario)));
    else cell.removeAttribute("data-before");
  });
  const list = byId("messages");
  list.replaceChildren();
  for (const text of notices) appendHtml(list, "li", text);
  current.forEach(({ error, notes, warnings }, scenario) => {
    const name = hasSeveralScenarios ? data.scenarios[scenario].name : "The run";
    if (error) appendHtml(list, "li", `${name} failed: ${error}.`, "failed");
    for (const text of [...notes.map((note) => note.text), ...warnings]) {
      appendHtml(list, "li", `${name}: ${text}.`);
    }
  });
  byId("yaml").textContent = data.yaml
    .map((text, i) => (i % 2 ? withUnit(Number(text)) : text))
    .join("");
}

/** @param {unknown} problem */
function failAll(problem) {
  const error = `this browser could not run the solver (${problem})`;
  current = data.scenarios.map(() => failedResult(error));
}

/**
 * Set the controls to `values`, solve every scenario, and redraw.
 * @param {string[]} notices about the user's input
 */
function update(notices = []) {
  values.forEach((value, i) => {
    inputById(`slider-${i}`).value = `${value}`;
    const box = inputById(`number-${i}`);
    if (box.valueAsNumber !== value) box.value = `${value}`;
  });
  try {
    current = [...current]; // a copy, as the old list may be pinned
    for (const solver of solvers) {
      computeResults(solver, valuesInDays()).forEach((result, run) => {
        current[solver.program.scenarios[run]] = result;
      });
    }
  } catch (problem) {
    failAll(problem);
  }
  render(notices);
}

/** Put the sliders that have moved into the address. */
function writeAddress() {
  const pairs = data.sliders.flatMap(({ name, start }, i) =>
    values[i] === start ? [] : [`${encodeURIComponent(name)}=${encodeURIComponent(values[i])}`],
  );
  try {
    history.replaceState(null, "", `#${pairs.join("&")}`);
  } catch {
    // Safari limits how often the address may change. The next move will update it.
  }
}

/**
 * Set a slider from text. Return a notice if that is not a number, or is out of range.
 * @param {number} i
 * @param {string} text
 */
function setSlider(i, text) {
  const { name, low, high } = data.sliders[i];
  const number = /^\s*[+-]?[\d.]+(e[+-]?\d+)?\s*$/i.test(text) ? Number(text) : NaN;
  if (Number.isNaN(number)) return [`${name} needs a number, so it stays at ${values[i]}.`];
  values[i] = Math.min(Math.max(number, low), high);
  return values[i] === number
    ? []
    : [`${name} goes from ${low} to ${high}, so it is ${values[i]}.`];
}

/** Set the sliders from the address, and update the page. */
function readAddress() {
  values = data.sliders.map((slider) => slider.start);
  const notices = [...new URLSearchParams(location.hash.slice(1))].flatMap(([name, text]) => {
    const i = data.sliders.findIndex((slider) => slider.name === name);
    return i < 0
      ? [`There is no slider for '${name.slice(0, MAX_NAME_LENGTH)}'.`]
      : setSlider(i, text);
  });
  update(notices.slice(0, MAX_NOTICES));
}

/**
 * Offer a CSV file for download.
 * @param {string} name
 * @param {string[][]} rows of cells that are already escaped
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

/** Return the first columns of both CSV files: the scenario, and its value of each slider. */
function keyColumns() {
  const header = ["scenario", ...data.sliders.map(({ name }) => data.cells[name])];
  const keys = data.scenarios.map(({ cell, fixedCells }) => [
    cell,
    ...valuesInDays().map((x, i) => fixedCells[i] ?? fullPrecision(x)),
  ]);
  return { header, keys };
}

function downloadTable() {
  const { header, keys } = keyColumns();
  const rows = keys.map((keyCells, i) => [
    ...keyCells,
    ...data.rows.map((row) => fullPrecision(cellValue(current, row, i))),
  ]);
  download("summary.csv", [[...header, ...data.rows.map((row) => data.cells[row.name])], ...rows]);
}

function downloadCurves() {
  const { header, keys } = keyColumns();
  const names = [...new Set(data.charts.flatMap((chart) => chart.curves.map(([name]) => name)))];
  const rows = keys.flatMap((keyCells, i) =>
    data.days.map((day, k) => [
      ...keyCells,
      `${day}`,
      ...names.map((name) => fullPrecision(current[i].curves.get(name)?.[k] ?? NaN)),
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

/** Connect the controls. */
function listen() {
  data.sliders.forEach(({ low, high }, i) => {
    const [slider, box] = [inputById(`slider-${i}`), inputById(`number-${i}`)];
    const step = 10 ** Math.floor(Math.log10((high - low) / 100));
    slider.addEventListener("input", (event) => {
      // Dragging gives long decimals, so round them. A value set by a script is kept exactly.
      const rounded = (Math.round(slider.valueAsNumber / step) * step).toPrecision(12);
      setSlider(i, event.isTrusted ? rounded : slider.value);
      update();
      writeAddress();
    });
    box.addEventListener("change", () => {
      update(setSlider(i, box.value));
      writeAddress();
    });
  });
  byId("reset").addEventListener("click", () => {
    values = data.sliders.map((slider) => slider.start);
    update();
    writeAddress();
  });
  byId("pin").addEventListener("click", () => {
    pinned = pinned.length ? [] : current;
    byId("pin").setAttribute("aria-pressed", `${pinned.length > 0}`);
    render([]);
  });
  byId("download").addEventListener("click", downloadTable);
  byId("download-curves").addEventListener("click", downloadCurves);
  byId("copy").addEventListener("click", copySettings);
  addEventListener("hashchange", readAddress);
}

/** Load the WebAssembly modules, and draw the first results. */
async function start() {
  if (hasSeveralScenarios)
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
