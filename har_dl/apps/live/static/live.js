// The live page: it shows the server's state, and can send it this phone's samples.
import { drawState } from "../../base/static/display.js";
import { byId, pause, randomId, setMessage, setText } from "../../base/static/dom.js";
import { Motion, SCREEN_MAY_LOCK } from "../../base/static/motion.js";
import { call, follow, server } from "../../base/static/server.js";
import { raiseShield, setShield } from "../../base/static/shield.js";

const BATCH_MS = 200;
const SEND_PATIENCE_MS = 5000;
const MAX_WAITING_READINGS = 4000;
const SILENT = "No samples arrive. Is the phone's screen on, or its app still recording?";
let motion = null;

function draw() {
  const { state, lost } = server;
  setMessage("connection", lost ?? (state?.phase === "silent" ? SILENT : null));
  if (!state) return;
  drawState(lost ? { ...state, phase: "silent", status: "No connection", problem: null } : state);
  const remark = lost ?? state.problem ?? state.warnings[0] ?? `${state.steps} steps`;
  setShield(lost ? "No connection" : (state.label ?? "–"), remark);
  setText("switches", state.switches);
  setText("push-url", state.push_url ?? "(shown once a phone can reach this computer)");
  byId("help").hidden = state.phase !== "waiting" || Boolean(motion);
  byId("again").hidden = state.phase !== "finished";
  byId("start").hidden = !state.follows_phone || Boolean(motion);
  byId("stop").hidden = byId("lock").hidden = !motion;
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
    const message = { ...ids, messageId: messageId++, payload };
    const refusal = await call("data", message, { patienceMs: SEND_PATIENCE_MS }).then(
      () => null,
      (error) => error.message,
    );
    const isShown = [server.state?.problem, server.lost].includes(refusal);
    setMessage(
      "sensor-problem",
      (isShown ? null : refusal) ?? (own.mayLock ? SCREEN_MAY_LOCK : null),
    );
  }
}

function setMotion(next) {
  motion?.stop();
  motion = next;
  draw();
}

byId("start").addEventListener("click", sendSamples);
byId("stop").addEventListener("click", () => setMotion(null));
byId("lock").addEventListener("click", () => raiseShield());
byId("again").addEventListener("click", () => call("replay", {}).catch(draw));
follow(draw);
