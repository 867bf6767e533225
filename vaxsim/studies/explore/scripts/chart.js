/** A line chart in SVG. The pointer or the arrow keys read off its values. */

import { dayName, roundNumbers, shown, tickLabel } from "./format.js";

const [WIDTH, HEIGHT] = [400, 230];
const [LEFT, RIGHT, TOP, BOTTOM] = [56, WIDTH - 14, 8, HEIGHT - 36];
const DASHES = ["none", "7 3", "8 3 2 3", "2 3"];

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.textContent = text;
  return parent.appendChild(element);
}

/**
 * @param {Element} parent
 * @param {string} tag
 */
export function added(parent, tag, text = "", className = "") {
  return parent.appendChild(
    Object.assign(document.createElement(tag), { textContent: text, className }),
  );
}

/**
 * Lines differ in dash as well as in colour.
 * @param {string[]} colours
 * @param {number} style
 */
function look(colours, style, isBefore = false) {
  return {
    fill: "none",
    stroke: colours[style % colours.length],
    "stroke-width": isBefore ? 4 : 2,
    "stroke-opacity": isBefore ? 0.25 : 1,
    "stroke-dasharray": isBefore
      ? "none"
      : DASHES[(style + Math.floor(style / colours.length)) % 4],
  };
}

/**
 * @param {Element} parent
 * @param {string[]} labels
 * @param {string[]} colours
 */
export function addLegend(parent, labels, colours) {
  labels.forEach((label, style) => {
    const key = added(parent, "span", "", "key");
    shape(shape(key, "svg", { "aria-hidden": "true" }), "path", {
      d: "M0 5H30",
      ...look(colours, style),
    });
    key.append(label);
  });
}

export class Chart {
  /** @type {Line[]} */
  lines = [];
  /** The day that is read off, by its number; or -1. */
  pointed = -1;

  /**
   * @param {Element} parent
   * @param {ChartData} chart
   * @param {PageData} data
   */
  constructor(parent, chart, data) {
    this.chart = chart;
    this.data = data;
    const figure = added(parent, "figure");
    const title = chart.unit ? `${chart.title} (${chart.unit})` : chart.title;
    added(figure, "figcaption", title);
    const label = `${title}, over time. The arrow keys read off its values.`;
    const box = `0 0 ${WIDTH} ${HEIGHT}`;
    const svg = shape(figure, "svg", {
      class: "chart",
      viewBox: box,
      role: "img",
      tabindex: 0,
      "aria-label": label,
    });
    this.drawing = shape(svg, "g", {});
    this.cursor = shape(svg, "path", { stroke: "#505860" });
    this.readout = added(figure, "div", "", "readout");
    this.readout.setAttribute("role", "status");
    if (chart.curves.length > 1)
      addLegend(
        figure,
        chart.curves.map(([, words]) => words),
        data.colours,
      );

    const last = data.days.length - 1;
    /** @param {PointerEvent} event */
    const follow = (event) => {
      const { left, width } = svg.getBoundingClientRect();
      const share = (((event.clientX - left) / width) * WIDTH - LEFT) / (RIGHT - LEFT);
      const day = share * data.days[last];
      this.point(Math.min(Math.max(Math.round(day / data.days[1]), 0), last));
    };
    svg.addEventListener("pointermove", follow);
    svg.addEventListener("pointerdown", follow);
    svg.addEventListener("pointerleave", (event) => {
      if (event.pointerType === "mouse") this.point(-1);
    });
    svg.addEventListener("blur", () => this.point(-1));
    svg.addEventListener("keydown", (event) => {
      const move = { ArrowLeft: -1, ArrowRight: 1, PageDown: -20, PageUp: 20 }[event.key];
      if (!move) return;
      event.preventDefault();
      this.point(Math.min(Math.max(this.pointed + move, 0), last));
    });
  }

  /** @param {number} day */
  x(day) {
    return LEFT + ((RIGHT - LEFT) * day) / this.data.days[this.data.days.length - 1];
  }

  /** @param {Line[]} lines */
  draw(lines) {
    const { drawing } = this;
    const { days, colours } = this.data;
    this.lines = lines;
    drawing.replaceChildren();
    const values = lines.flatMap((line) => [...line.values.filter(Number.isFinite)]);
    const low = values.reduce((a, b) => Math.min(a, b), 0);
    const high = values.reduce((a, b) => Math.max(a, b), 0);
    const levels = roundNumbers(low < -1e-9 * high ? low : 0, high - low > 1e-200 ? high : 1);
    const span = levels[levels.length - 1] - levels[0];
    const y = (/** @type {number} */ value) =>
      BOTTOM - ((BOTTOM - TOP) * (value - levels[0])) / span;
    for (const level of levels) {
      shape(drawing, "path", { d: `M${LEFT} ${y(level)}H${RIGHT}`, stroke: "#e3e6e9" });
      shape(
        drawing,
        "text",
        { x: LEFT - 5, y: y(level) + 4, "text-anchor": "end" },
        tickLabel(level),
      );
    }
    const end = days[days.length - 1];
    for (const day of roundNumbers(0, end).filter((each) => each <= end)) {
      shape(
        drawing,
        "text",
        { x: this.x(day), y: BOTTOM + 15, "text-anchor": "middle" },
        tickLabel(day),
      );
    }
    shape(
      drawing,
      "text",
      { x: this.x(end / 2), y: HEIGHT - 4, "text-anchor": "middle" },
      "Time (days)",
    );
    for (const line of lines) {
      const steps = Array.from(line.values, (value, i) => {
        const move = Number.isFinite(line.values[i - 1]) ? "L" : "M";
        return Number.isFinite(value)
          ? `${move}${this.x(days[i]).toFixed(1)} ${y(value).toFixed(1)}`
          : "";
      });
      const kind = line.isBefore ? "before" : "curve";
      shape(drawing, "path", {
        class: kind,
        d: steps.join(""),
        ...look(colours, line.style, line.isBefore),
      });
    }
    this.point(this.pointed);
  }

  /** @param {number} index */
  point(index) {
    this.pointed = index;
    const x = this.x(this.data.days[index] ?? 0);
    this.cursor.setAttribute("d", index < 0 ? "" : `M${x} ${TOP}V${BOTTOM}`);
    this.readout.textContent = "";
    if (index < 0) return;
    const texts = this.lines.flatMap(({ label, values, isBefore }) => {
      const earlier = this.lines.find((line) => line.isBefore && line.label === label);
      const was = earlier ? ` (was ${shown(earlier.values[index], this.chart.unit)})` : "";
      return isBefore ? [] : [`${label}: ${shown(values[index], this.chart.unit)}${was}`];
    });
    this.readout.textContent = [dayName(this.data.days[index], this.data.startDate), ...texts].join(
      "\n",
    );
    const isLeft = x < (LEFT + RIGHT) / 2;
    this.readout.style.left = isLeft ? "" : "15%";
    this.readout.style.right = isLeft ? "0" : "";
  }
}
