// The page that recognises activity on the phone itself.

import { drawState } from "../../base/static/display.js";
import { byId, saveCsv } from "../../base/static/dom.js";
import { Motion, SCREEN_MAY_LOCK } from "../../base/static/motion.js";
import { raiseShield, setShield } from "../../base/static/shield.js";
import { Core } from "./core.js";
import { Segments } from "./segments.js";

const SIGNAL_SPAN_S = 10;
const TIMELINE_SPAN_S = 300;
const FRAME_MS = 100;
const SILENT_MS = 2000;
const GYRO_PATIENCE_S = 2;
const NO_WASM = "This browser cannot run the model. Update it, or switch off its lockdown mode.";
const NO_GYRO =
  "The model needs a gyroscope, and this browser gives none. " +
  "Use another phone, or train with data.sensors=[accel].";
const STOPPED = "The sensors have stopped. They do while the screen is locked or the page hidden.";
const FAULTY = "A sensor is frozen, stuck or beyond its range, or it loses samples.";

const model = JSON.parse(byId("model-data").textContent);
const segments = new Segments(model);
const seen = { originS: null, nowS: 0, gyroS: 0, heardMs: 0, signal: [], window: null };
const early = [];
let core = null;
let motion = null;
let problem = null;
const isListening = () => Boolean(motion) && !problem;

function takeWindows(windows) {
  for (const each of windows) segments.add(each);
  seen.window = windows.at(-1) ?? seen.window;
}

function takeSample(raw) {
  if (!core) return early.push(raw);
  seen.originS ??= raw.time;
  const sample = { ...raw, time: raw.time - seen.originS };
  Object.assign(seen, { nowS: sample.time, heardMs: performance.now() });
  if (sample.gyro || !seen.signal.length) seen.gyroS = sample.time;
  seen.signal.push([sample.time, ...sample.accel]);
  while (seen.signal[0][0] < sample.time - SIGNAL_SPAN_S) seen.signal.shift();
  takeWindows(core.push(sample));
}

function currentState() {
  const isSilent = motion && seen.signal.length && performance.now() - seen.heardMs > SILENT_MS;
  const lacksGyro = model.sensors.includes("gyro") && seen.nowS - seen.gyroS > GYRO_PATIENCE_S;
  // A label from before a gap says nothing of the present.
  const isRecent = seen.window && seen.nowS - seen.window.end_s < core.delayS + model.hop_s + 1;
  const latest = isRecent ? seen.window : null;
  const idle = seen.originS === null ? "Tap Start" : "Stopped";
  return {
    model: model.name,
    classes: model.classes,
    phase: isSilent ? "silent" : isListening() ? "running" : "finished",
    status: isListening() ? "Listening" : idle,
    problem: problem ?? (isSilent ? STOPPED : null) ?? (lacksGyro ? NO_GYRO : null),
    warnings: [...(motion?.warnings ?? []), ...(latest?.isFaulty ? [FAULTY] : [])],
    notes: motion?.mayLock ? [SCREEN_MAY_LOCK] : [],
    label: latest?.label ?? null,
    probabilities: latest?.probabilities ?? [],
    steps: core?.steps ?? 0,
    now_s: seen.nowS,
    signal: seen.signal,
    signal_span_s: SIGNAL_SPAN_S,
    timeline: segments.all.filter((each) => each.end_s > seen.nowS - TIMELINE_SPAN_S),
    timeline_span_s: TIMELINE_SPAN_S,
  };
}

function draw() {
  const state = currentState();
  drawState(state);
  setShield(state.label ?? "–", state.problem ?? state.warnings[0] ?? `${state.steps} steps`);
  byId("start").hidden = isListening();
  byId("stop").hidden = byId("lock").hidden = !isListening();
  byId("save").hidden = !segments.all.length;
}

async function start() {
  if (problem === NO_WASM) return;
  problem = null;
  seen.signal = [];
  motion?.stop();
  motion = new Motion(takeSample, (text) => {
    problem = text;
  });
  draw();
  await motion.start();
}

function stop() {
  motion.stop();
  motion = null;
  if (core) takeWindows(core.finish());
  draw();
}

byId("start").addEventListener("click", start);
byId("stop").addEventListener("click", stop);
byId("lock").addEventListener("click", () => raiseShield());
byId("save").addEventListener("click", () => saveCsv("timeline.csv", segments.csvLines()));
document.addEventListener(
  "visibilitychange",
  () => document.hidden && core && takeWindows(core.finish()),
);
setInterval(() => motion && draw(), FRAME_MS);
if (document.querySelector("link[rel=manifest]")) {
  navigator.serviceWorker?.register("service-worker.js").catch(() => null);
}
draw();
try {
  core = await Core.load(model);
  early.splice(0).forEach(takeSample);
} catch {
  problem = NO_WASM;
}
draw();
