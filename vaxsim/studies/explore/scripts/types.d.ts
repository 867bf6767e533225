// The data that page.py and solver/web/export.py write into the page.

/** A field of the integrator's job: a number, or an array of eight-byte items. */
type Field = number | Float64Array | { length: number; bytes?: string };
type Fields = Record<string, Field>;
type Kernel = (state: number, input: number, output: number, scratch: number) => number;

interface Core {
  wasm: string;
  numbers: Record<string, number>;
  fields: [name: string, kind: string][];
}

interface RunData {
  fixed: string;
  moving: number[];
  parts: Record<string, number>;
  checks: [message: string, onlyWarns: boolean][];
  fixedJumps: number[];
}

interface Program {
  wasm: string;
  scratchRows: number;
  job: Fields;
  tolerances: Fields[][];
  runs: RunData[];
  scenarios: number[];
  mostJumps: number[];
  states: string[];
  metrics: string[];
  isDay: boolean[];
  curves: string[];
  margins: number[];
  nudges: number[][];
  unmoved: [flow: string, state: number][];
  relays: [first: number, second: number, message: string][];
  triggers: [name: string, switches: number, missed: number][];
  pools: [name: string, isInfection: boolean][];
}

interface ChartData {
  title: string;
  unit: string;
  curves: [name: string, label: string][];
}

interface Row {
  name: string;
  metric: string;
  change: "" | "averted" | "percent" | "lead";
  unit: string;
}

interface PageData {
  core: Core;
  programs: Program[];
  days: number[];
  startDate: number | null;
  sliders: { name: string; low: number; high: number; start: number }[];
  scenarios: { name: string; cell: string; held: (string | null)[] }[];
  baseline: number;
  versus: number;
  rows: Row[];
  charts: ChartData[];
  cells: Record<string, string>;
  colours: string[];
  yaml: string[];
}

// What the page works out.

interface Setup {
  parts: Record<string, Float64Array>;
  stops: number[];
  size: number;
  smallest: number;
  error: string;
  warnings: string[];
}

/** One run at one tolerance, as the integrator left it. */
interface Attempt {
  outcome: Float64Array;
  records: Float64Array;
  peaks: Float64Array;
  waves: Float64Array;
}

interface Result {
  error: string;
  warnings: string[];
  metrics: Map<string, number>;
  curves: Map<string, Float64Array>;
}

interface Line {
  label: string;
  values: Float64Array;
  style: number;
  isBefore: boolean;
}
