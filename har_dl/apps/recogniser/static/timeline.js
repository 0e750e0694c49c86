// What a model has recognised on this phone. The browser keeps it through reloads, for all tabs.
import { csvText, stored } from "../../base/static/dom.js";

const csvCells = ({ start_s, end_s, label }, confidence) => [
  start_s.toFixed(2),
  end_s.toFixed(2),
  csvText(label),
  confidence?.toFixed(3),
];

export class Timeline {
  /** False while it holds something that the browser has not stored. */
  isStored = true;

  constructor(model) {
    this.model = model;
    this.key = `timeline ${model.id}`;
    this.load();
  }

  load() {
    const empty = { startedMs: null, segments: [], events: [] };
    if (this.isStored) Object.assign(this, empty, JSON.parse(stored(this.key)));
  }

  store() {
    if (this.isStored) return;
    const { startedMs, segments, events } = this;
    const text = JSON.stringify({ startedMs, segments, events });
    this.isStored = stored(this.key, text) === text;
  }

  clear() {
    stored(this.key, null);
    this.isStored = true;
    this.load();
  }

  get endS() {
    return this.segments.at(-1)?.end_s ?? 0;
  }

  get steps() {
    return this.segments.at(-1)?.stepsSoFar ?? 0;
  }

  /** The time at which samples that start now belong. */
  resumeS() {
    if (!this.segments.length) this.startedMs = Date.now();
    return Math.max(this.endS, (Date.now() - this.startedMs) / 1000);
  }

  /** Each window speaks for the time that it adds to those before it. */
  addWindow({ start_s, end_s, label, confidence, steps }) {
    const last = this.segments.at(-1);
    const follows = last && end_s - last.end_s < 1.5 * this.model.hop_s;
    if (!follows || last.label !== label) {
      const from_s = follows ? last.end_s : Math.max(start_s, this.endS);
      this.segments.push({ start_s: from_s, label, windows: 0, confidenceSum: 0 });
    }
    const segment = Object.assign(this.segments.at(-1), { end_s, stepsSoFar: steps });
    segment.windows += 1;
    segment.confidenceSum += confidence;
    this.isStored = false;
  }

  addEvent(event) {
    this.events.push(event);
    this.isStored = false;
  }

  /** For each class that has events: their number, and the sum of their repetitions. */
  tally() {
    return this.model.event_classes.map((label) => {
      const own = this.events.filter((event) => event.label === label);
      const repetitions = own.reduce((sum, event) => sum + (event.count ?? 0), 0);
      return { label, events: own.length, repetitions };
    });
  }

  csvLines() {
    if (this.model.event_classes) {
      const rows = this.events.map((each) => [...csvCells(each, each.confidence), each.count]);
      return ["start_s,end_s,label,confidence,count", ...rows];
    }
    const rows = this.segments.map((each, index) => [
      ...csvCells(each, this.model.calibrated ? each.confidenceSum / each.windows : null),
      each.stepsSoFar - (this.segments[index - 1]?.stepsSoFar ?? 0),
    ]);
    return ["start_s,end_s,label,confidence,steps", ...rows];
  }
}
