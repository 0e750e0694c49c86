// The live page: it shows the server's state, and can send it this phone's samples.
import { drawState } from "./display.js";
import { byId, pause, randomId, setMessage, setText } from "./dom.js";
import { Motion, SCREEN_MAY_LOCK } from "./motion.js";
import { raiseShield, setShield } from "./shield.js";

const SILENCE_MS = 5000;
const BATCH_MS = 200;
const MAX_WAITING_READINGS = 4000;
const LOST = "No connection to har-dl live. Is it still running, and is this the same network?";
const SILENT = "No samples arrive. Is the phone's screen on, or its app still recording?";
let latest = null;
let motion = null;

function show(state) {
  latest = state;
  setMessage("connection", state.phase === "silent" ? SILENT : null);
  drawState(state);
  setShield(state.label ?? "–", state.problem ?? state.warnings[0] ?? `${state.steps} steps`);
  if (byId("help")) byId("help").hidden = state.phase !== "waiting" || Boolean(motion);
  if (byId("again")) byId("again").hidden = state.phase !== "finished";
}

function showLost(reason) {
  if (latest) drawState({ ...latest, phase: "silent", problem: null });
  setText("status", "No connection");
  setMessage("connection", reason);
  setShield("No connection", reason);
}

// An EventSource does not tell why it was refused, so the server is asked once more.
async function explainRefusal() {
  const answer = await fetch(location.href).catch(() => null);
  showLost(answer?.status === 403 ? await answer.text() : LOST);
}

// The server speaks every second. A browser does not notice a dead Wi-Fi link by itself, and
// gives up for good on a refusal, so silence starts a new connection.
function connect() {
  const events = new EventSource(`events${location.search}`);
  const retry = () => {
    if (events.readyState !== EventSource.CLOSED) showLost(LOST);
    events.close();
    connect();
  };
  let timer = setTimeout(retry, SILENCE_MS);
  events.onerror = () =>
    events.readyState === EventSource.CLOSED ? explainRefusal() : showLost(LOST);
  events.onmessage = (event) => {
    clearTimeout(timer);
    timer = setTimeout(retry, SILENCE_MS);
    show(JSON.parse(event.data));
  };
}

/** A sample as entries of Sensor Logger's messages, so that the server has one way in. */
function readingsOf({ time, accel, gyro }) {
  const nanoseconds = performance.timeOrigin * 1e6 + time * 1e9;
  return Object.entries({ totalacceleration: accel, gyroscope: gyro })
    .filter(([, values]) => values)
    .map(([name, [x, y, z]]) => ({ name, time: nanoseconds, values: { x, y, z } }));
}

async function sendSamples() {
  sessionStorage.device ??= randomId();
  const ids = { source: "browser", deviceId: sessionStorage.device, sessionId: randomId() };
  const waiting = [];
  const own = new Motion(
    (sample) => waiting.push(...readingsOf(sample)),
    (problem) => {
      setMessage("sensor-problem", problem);
      setMotion(null);
    },
  );
  setMessage("sensor-problem", null);
  setMotion(own);
  await own.start();
  for (let messageId = 0; motion === own; await pause(BATCH_MS)) {
    if (!waiting.length) continue;
    const payload = waiting.splice(0).slice(-MAX_WAITING_READINGS);
    const answer = await fetch(`data${location.search}`, {
      method: "POST",
      body: JSON.stringify({ ...ids, messageId: messageId++, payload }),
      signal: AbortSignal.timeout(SILENCE_MS),
    }).catch(() => null);
    const refusal = answer && !answer.ok ? await answer.text() : null;
    const isShown = [latest?.problem, byId("connection").textContent].includes(refusal);
    setMessage(
      "sensor-problem",
      (isShown ? null : refusal) ?? (own.mayLock ? SCREEN_MAY_LOCK : null),
    );
  }
}

function setMotion(next) {
  motion?.stop();
  motion = next;
  byId("start").hidden = Boolean(next);
  byId("stop").hidden = byId("lock").hidden = !next;
}

byId("start")?.addEventListener("click", sendSamples);
byId("stop")?.addEventListener("click", () => setMotion(null));
byId("lock")?.addEventListener("click", () => raiseShield());
byId("again")?.addEventListener("click", () =>
  fetch(`replay${location.search}`, { method: "POST" }),
);
connect();
