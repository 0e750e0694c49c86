// The phone's own sensors, in our units and sign, with the screen kept awake.

// Browsers on an iPhone or iPad give acceleration the opposite sign. An iPad, or an iPhone that
// asks for desktop sites, calls itself a Mac.
const IS_IOS =
  /iPhone|iPad|iPod/.test(navigator.userAgent) ||
  (/Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1);
const FIRST_SAMPLE_MS = 3000;
const LOW_RATE_HZ = 18;
const RATE_SPAN_S = 2;

const NEEDS_HTTPS =
  "A browser gives its sensors only to a page whose address starts with https://. " +
  `Open ${document.getElementById("phone-url")?.href ?? "this page by such an address"} instead.`;
const DENIED =
  "The browser was not allowed to read the motion sensors. " +
  (IS_IOS
    ? "Close the browser fully, open this page again, and choose Allow."
    : "Allow Motion sensors in the browser's site settings, and try again.");
const NO_SENSORS =
  "No motion sensor answered. Open this page on a phone. If this is one, allow Motion sensors " +
  "in the browser's site settings.";
const SCREEN_MAY_LOCK =
  "This browser did not keep the screen awake, and a locked screen stops the sensors. Tap the " +
  "page. If this stays, switch off the battery saver, or set the screen's timeout to its longest.";
// Before iOS 18.4, a page on the home screen is granted the lock, which then does nothing.
const [, IOS_MAJOR, IOS_MINOR] = /OS (\d+)_(\d+)/.exec(navigator.userAgent) ?? [];
const LOCK_IS_IGNORED = navigator.standalone && 100 * IOS_MAJOR + Number(IOS_MINOR) < 1804;
const HOME_SCREEN_MAY_LOCK =
  "Before iOS 18.4, a page on the home screen cannot keep the screen awake, and a locked screen " +
  "stops the sensors. Open it in Safari, or set Auto-Lock to Never.";

document.body.classList.toggle("insecure", !window.isSecureContext);

/** A sample is {time: s, accel: [x, y, z] in m/s^2 with gravity, gyro: the same in rad/s or null}. */
function sampleOf({ timeStamp, accelerationIncludingGravity: a, rotationRate: r }) {
  const accel = [a?.x, a?.y, a?.z];
  const gyro = [r?.alpha, r?.beta, r?.gamma];
  if (!accel.every(Number.isFinite)) return null;
  return {
    time: timeStamp / 1000,
    accel: accel.map((value) => (IS_IOS ? -value : value)),
    gyro: gyro.every(Number.isFinite) ? gyro.map((value) => (value * Math.PI) / 180) : null,
  };
}

// Shaking an iPhone offers to undo what was typed on the page. WebKit forgets all of that whenever
// it closes a frame.
function forgetTyping() {
  document.activeElement?.blur();
  document.body.appendChild(document.createElement("iframe")).remove();
}

async function askPermission() {
  if (!window.isSecureContext) throw new Error(NEEDS_HTTPS);
  if (!window.DeviceMotionEvent) throw new Error(NO_SENSORS);
  const answer = await DeviceMotionEvent.requestPermission?.().catch(() => "denied");
  if (answer === "denied") throw new Error(DENIED);
}

/**
 * Calls `onSample` with each sample, in rising time, and `onProblem` with a sentence that says
 * what to do when none can come. It goes on listening then, and takes that back with null.
 */
export class Motion {
  #listening = new AbortController();
  #wakeLock = null;
  #latest = -Infinity;
  #span = { from: null, samples: 0 };
  #rateHz = null;
  #isSilent = false;
  #wasRefusedLock = false;

  constructor(onSample, onProblem) {
    this.onSample = onSample;
    this.onProblem = onProblem;
  }

  /** Call this from a tap, as iOS asks for permission only then. */
  async start() {
    const { signal } = this.#listening;
    window.addEventListener("devicemotion", (event) => this.#take(sampleOf(event)), { signal });
    document.addEventListener("visibilitychange", () => this.#stayAwake(), { signal });
    document.addEventListener("pointerup", () => this.#stayAwake(), { signal });
    if (IS_IOS) forgetTyping();
    // iOS grants the lock only within 5 s of a tap, and its question on the sensors can take longer.
    this.#stayAwake();
    try {
      await askPermission();
    } catch (error) {
      this.#complain(error.message);
      return;
    }
    setTimeout(() => this.#complain(NO_SENSORS), FIRST_SAMPLE_MS);
  }

  stop() {
    this.#listening.abort();
    this.#wakeLock?.release();
  }

  /** A sentence for as long as the screen may lock, or null. */
  get lockWarning() {
    if (LOCK_IS_IGNORED) return HOME_SCREEN_MAY_LOCK;
    return this.#wasRefusedLock || this.#wakeLock?.released ? SCREEN_MAY_LOCK : null;
  }

  /** Sentences on what may spoil the samples. */
  get warnings() {
    const slow =
      `The sensor gives only ${this.#rateHz?.toFixed(0)} samples a second, and 20 are needed. ` +
      "Switch off the battery saver, or try another browser.";
    return this.#rateHz !== null && this.#rateHz < LOW_RATE_HZ ? [slow] : [];
  }

  #complain(problem) {
    if (this.#listening.signal.aborted || this.#latest > -Infinity) return;
    this.#isSilent = true;
    this.onProblem(problem);
  }

  #take(sample) {
    if (!sample || sample.time <= this.#latest) return;
    if (this.#isSilent) this.onProblem(null);
    this.#isSilent = false;
    const span = this.#span;
    span.samples += 1;
    // The wait through a locked screen is no sign of a slow sensor.
    if (sample.time - this.#latest > RATE_SPAN_S) this.#span = { from: sample.time, samples: 0 };
    else if (sample.time - span.from >= RATE_SPAN_S) {
      this.#rateHz = span.samples / (sample.time - span.from);
      this.#span = { from: sample.time, samples: 0 };
    }
    this.#latest = sample.time;
    this.onSample(sample);
  }

  // The browser lets go of the lock whenever the page is hidden.
  async #stayAwake() {
    if (document.hidden || this.#wakeLock?.released === false) return;
    const lock = await navigator.wakeLock?.request("screen").catch(() => null);
    const isNeedless = this.#listening.signal.aborted || this.#wakeLock?.released === false;
    if (isNeedless) return lock?.release();
    this.#wakeLock = lock;
    this.#wasRefusedLock = !lock;
  }
}
