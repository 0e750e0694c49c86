// A model at work on the sensors of this phone, shown in recognising.html.
import { drawState } from "../../base/static/display.js";
import { byId, saveFile, setText } from "../../base/static/dom.js";
import { Motion } from "../../base/static/motion.js";
import { raiseShield } from "../../base/static/shield.js";
import { Core } from "./core.js";
import { Timeline } from "./timeline.js";

const SIGNAL_SPAN_S = 10;
const TIMELINE_SPAN_S = 300;
const SHOWN_EVENTS = 20;
const AVERAGED_WINDOWS = 5;
const DRAW_MS = 100;
const STORE_MS = 1000;
const SILENT_MS = 2000;
const GYRO_PATIENCE_S = 2;
const NO_WASM = "This browser cannot run the model. Update it, or switch off its lockdown mode.";
const NO_GYRO =
  "The model needs a gyroscope, and this browser gives none. " +
  "Use another phone, or train with data.sensors=[accel].";
const STOPPED = "The sensors have stopped. They do while the screen is locked or the page hidden.";
const FAULTY = "A sensor is frozen, stuck or beyond its range, or it loses samples.";

/** `watcher` may have `onSample(sample)`, `onEvent(event)` and display.js's `eventButton`. */
class Recogniser {
  #core = null;
  #early = [];
  #motion = null;
  #problem = null;
  #seen = null;

  constructor(model, watcher) {
    Object.assign(this, { model, watcher, timeline: new Timeline(model) });
  }

  get isStarted() {
    return Boolean(this.#motion);
  }

  get isListening() {
    return this.isStarted && !this.#problem;
  }

  async load() {
    try {
      this.#core = await Core.load(this.model);
      for (const sample of this.#early.splice(0)) this.#takeSample(sample);
    } catch {
      this.#problem = NO_WASM;
    }
  }

  start() {
    if (this.#problem === NO_WASM) return;
    this.stop();
    this.#seen = null;
    this.#problem = null;
    this.#motion = new Motion(
      (sample) => this.#takeSample(sample),
      (text) => {
        this.#problem = text;
      },
    );
    this.#motion.start();
  }

  stop() {
    this.#motion?.stop();
    this.#motion = null;
    this.endPiece();
  }

  endPiece() {
    if (this.#seen) this.#takeResults(this.#core.finish());
    this.timeline.store();
  }

  /** Forget this tab's signal, once the timeline has been cleared or changed elsewhere. */
  reset() {
    this.#motion?.stop();
    this.#motion = this.#seen = null;
    this.timeline.load();
  }

  #takeSample(raw) {
    if (!this.#core) return this.#early.push(raw);
    if (!this.#seen) {
      const nowS = this.timeline.resumeS();
      const earlier = { originS: raw.time - nowS, earlierSteps: this.timeline.steps };
      this.#seen = { ...earlier, gyroS: nowS, signal: [], windows: [] };
      this.#core.restart();
    }
    const seen = this.#seen;
    const sample = { ...raw, time: raw.time - seen.originS };
    Object.assign(seen, { nowS: sample.time, heardMs: performance.now() });
    if (sample.gyro) seen.gyroS = sample.time;
    seen.signal.push([sample.time, ...sample.accel]);
    while (seen.signal[0][0] < sample.time - SIGNAL_SPAN_S) seen.signal.shift();
    this.watcher.onSample?.(sample);
    this.#takeResults(this.#core.push(sample));
  }

  #takeResults({ windows, events }) {
    const seen = this.#seen;
    for (const each of windows) {
      // A frame's own label may belong to a stretch that the decoder drops later.
      if (this.model.event_classes) each.label = "background";
      this.timeline.addWindow({ ...each, steps: seen.earlierSteps + each.steps });
      const alike = seen.windows.filter((earlier) => earlier.label === each.label);
      seen.windows = [...alike, each].slice(-AVERAGED_WINDOWS);
    }
    for (const event of events) {
      this.timeline.addEvent(event);
      this.watcher.onEvent?.(event);
    }
  }

  /** As Monitor.snapshot's. */
  state() {
    const [{ model, timeline }, seen, motion] = [this, this.#seen, this.#motion];
    const nowS = seen?.nowS ?? timeline.endS;
    const isSilent = motion && seen && performance.now() - seen.heardMs > SILENT_MS;
    const lacksGyro =
      model.sensors.includes("gyro") && motion && nowS - seen?.gyroS > GYRO_PATIENCE_S;
    // A label from before a gap says nothing of the present.
    const last = seen?.windows.at(-1);
    const latest = last && nowS - last.end_s < this.#core.delayS + model.hop_s + 1 ? last : null;
    // The label is smoothed over windows, so its shares are too.
    const meanShare = (_, index) =>
      seen.windows.reduce((sum, each) => sum + each.probabilities[index], 0) / seen.windows.length;
    const current = model.event_classes && latest && motion ? this.#core.current : null;
    const stretches = [...timeline.segments, ...timeline.events, ...(current ? [current] : [])];
    const idle = timeline.segments.length ? "Stopped" : "Tap Start";
    return {
      model: model.name,
      classes: model.classes,
      phase: isSilent ? "silent" : this.isListening ? "running" : "finished",
      status: this.isListening ? "Listening" : idle,
      problem: this.#problem ?? (isSilent ? STOPPED : null) ?? (lacksGyro ? NO_GYRO : null),
      warnings: motion ? [...motion.warnings, ...(latest?.isFaulty ? [FAULTY] : [])] : [],
      notes: motion?.lockWarning ? [motion.lockWarning] : [],
      label: (model.event_classes ? current : latest)?.label ?? null,
      calibrated: model.calibrated,
      probabilities: latest ? model.classes.map(meanShare) : [],
      steps: seen ? seen.earlierSteps + this.#core.steps : timeline.steps,
      events: model.event_classes && {
        counts: model.counts,
        count_now: current?.count,
        tally: timeline.tally(),
        latest: timeline.events.slice(-SHOWN_EVENTS),
      },
      now_s: nowS,
      signal: seen?.signal ?? [],
      signal_span_s: SIGNAL_SPAN_S,
      timeline: stretches.filter((each) => each.end_s > nowS - TIMELINE_SPAN_S),
      timeline_span_s: TIMELINE_SPAN_S,
    };
  }
}

let recogniser = null;

export function drawRecogniser() {
  if (!recogniser) return;
  const { isListening, timeline, watcher } = recogniser;
  drawState(recogniser.state(), watcher.eventButton);
  byId("start").hidden = isListening;
  byId("stop").hidden = byId("lock").hidden = !isListening;
  byId("save").hidden = !timeline.segments.length;
  byId("clear").hidden = isListening || !timeline.segments.length;
}

/** `model` is as `describe_model` gives it. */
export async function openModel(model, watcher = {}) {
  closeModel();
  recogniser = new Recogniser(model, watcher);
  setText("credits", model.credits ?? "");
  byId("learnt-from").hidden = !model.credits;
  drawRecogniser();
  await recogniser.load();
  drawRecogniser();
}

export function closeModel() {
  recogniser?.stop();
  recogniser = null;
}

const BUTTONS = {
  start: () => recogniser.start(),
  stop: () => recogniser.stop(),
  lock: () => raiseShield(),
  save() {
    const name = recogniser.model.event_classes ? "events.csv" : "timeline.csv";
    saveFile(name, [`${recogniser.timeline.csvLines().join("\r\n")}\r\n`], "text/csv");
  },
  clear() {
    if (!confirm("Clear all that was recognised so far?")) return;
    recogniser.timeline.clear();
    recogniser.reset();
  },
};
for (const [id, action] of Object.entries(BUTTONS)) {
  byId(id).addEventListener("click", () => {
    action();
    drawRecogniser();
  });
}
// Leaving a page hides it too.
document.addEventListener("visibilitychange", () => document.hidden && recogniser?.endPiece());
window.addEventListener("beforeunload", (event) => {
  recogniser?.timeline.store();
  if (recogniser?.timeline.isStored === false) event.preventDefault();
});
window.addEventListener("storage", ({ key }) => {
  if (key === recogniser?.timeline.key) recogniser.reset();
  drawRecogniser();
});
setInterval(() => recogniser?.isStarted && drawRecogniser(), DRAW_MS);
setInterval(() => recogniser?.timeline.store(), STORE_MS);
