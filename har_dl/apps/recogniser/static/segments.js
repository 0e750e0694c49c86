// A timeline: windows joined into stretches of one label, and those as CSV.

// A spreadsheet runs a cell that starts with one of these.
const FORMULA_START = /^[=+\-@\t\r\n']/;

export class Segments {
  all = [];

  constructor({ window_s, hop_s }) {
    this.windowS = window_s;
    this.hopS = hop_s;
  }

  /** Each window speaks for the time that it adds to those before it. */
  add({ end_s, label, confidence, steps }) {
    const last = this.all.at(-1);
    const follows = last && end_s - last.end_s < 1.5 * this.hopS;
    if (!follows || last.label !== label) {
      const start_s = follows ? last.end_s : Math.max(end_s - this.windowS, last?.end_s ?? 0);
      this.all.push({ start_s, label, windows: 0, confidenceSum: 0 });
    }
    const segment = Object.assign(this.all.at(-1), { end_s, stepsSoFar: steps });
    segment.windows += 1;
    segment.confidenceSum += confidence;
  }

  csvLines() {
    const rows = this.all.map((each, index) => [
      each.start_s.toFixed(2),
      each.end_s.toFixed(2),
      `"${each.label.replace(FORMULA_START, "'$&").replaceAll('"', '""')}"`,
      (each.confidenceSum / each.windows).toFixed(3),
      each.stepsSoFar - (this.all[index - 1]?.stepsSoFar ?? 0),
    ]);
    return ["start_s,end_s,label,confidence,steps", ...rows];
  }
}
