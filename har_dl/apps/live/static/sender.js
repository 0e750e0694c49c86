// This phone's samples on their way to the server, as Sensor Logger's messages.
import { pause, randomId, stored } from "../../base/static/dom.js";
import { Motion } from "../../base/static/motion.js";
import { call, urlOf } from "../../base/static/server.js";

const BATCH_MS = 200;
const SEND_PATIENCE_MS = 5000;
const MAX_MESSAGE_READINGS = 4000;
// Five minutes of two sensors at 60 Hz.
const MAX_WAITING_READINGS = 36000;

function readingsOf({ time, accel, gyro }) {
  const nanoseconds = performance.timeOrigin * 1e6 + time * 1e9;
  return Object.entries({ totalacceleration: accel, gyroscope: gyro })
    .filter(([, values]) => values)
    .map(([name, [x, y, z]]) => ({ name, time: nanoseconds, values: { x, y, z } }));
}

/** One recording, from the tap to `stop`. `refusal` is what the server said to its last message. */
export class Sender {
  #waiting = [];
  #messages = 0;
  #device = stored("device") ?? randomId();
  session = randomId();
  isOn = true;
  problem = null;
  refusal = null;
  motion = new Motion(
    (sample) => this.#waiting.push(...readingsOf(sample)),
    (problem) => {
      this.problem = problem;
      this.stop();
    },
  );

  /** Call this from a tap. It ends once all that was recorded before `stop` has arrived. */
  async run() {
    stored("device", this.#device);
    window.addEventListener("pagehide", () => this.#leave(), { once: true });
    await this.motion.start();
    while (this.isOn || this.#waiting.length) {
      if (this.#waiting.length) await this.#deliver(this.#nextMessage());
      await pause(BATCH_MS);
    }
    if (this.#messages) await this.#deliver({ ...this.#nextMessage(), ends: true });
  }

  stop() {
    this.isOn = false;
    this.motion.stop();
  }

  #leave() {
    if (!this.isOn) return;
    this.stop();
    this.#waiting = [];
    navigator.sendBeacon(urlOf("data"), JSON.stringify({ ...this.#nextMessage(), ends: true }));
  }

  #nextMessage() {
    const payload = this.#waiting.splice(0, MAX_MESSAGE_READINGS);
    const ids = { deviceId: this.#device, sessionId: this.session, messageId: this.#messages++ };
    return { source: "browser", ...ids, payload };
  }

  // The server uses a message once, however often it comes.
  async #deliver(message) {
    for (; ; await pause(BATCH_MS)) {
      const error = await call("data", message, { patienceMs: SEND_PATIENCE_MS }).then(
        () => null,
        (failure) => failure,
      );
      this.refusal = error?.status ? error.message : null;
      if (!error || error.status) return;
      this.#waiting = this.#waiting.slice(-MAX_WAITING_READINGS);
    }
  }
}
