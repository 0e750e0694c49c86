// One take, from the tap through the countdown to the last beep. The samples' clock times it.
import { allowSound, beep } from "../../base/static/beeps.js";
import { Motion, SCREEN_MAY_LOCK } from "../../base/static/motion.js";
import { lowerShield, raiseShield, setShield } from "../../base/static/shield.js";

const COUNTDOWN_S = 5;
const STALL_MS = 5000;
const [TICK_HZ, GO_HZ, END_HZ] = [660, 1320, 880];
const ENDINGS = {
  locked: "The screen was locked or the page was hidden, which ended the take early.",
  stalled: "The sensors stopped, which ended the take early.",
  stopped: "You stopped the take early. Its end shows you handling the phone.",
  reloaded: "The page was closed or reloaded, which ended the take early.",
};

function rowOf({ time, accel, gyro }, fromS) {
  const round = (value) => Math.round(value * 1e5) / 1e5;
  return [round(time - fromS), ...accel.map(round), ...(gyro?.map(round) ?? [null, null, null])];
}

/**
 * Fill `take.rows` for `seconds`, calling `save` each second. It resolves once the phone is out of
 * the pocket again, and throws a sentence for the user if nothing could be recorded.
 */
export function record(take, seconds, save) {
  const { promise, resolve, reject } = withResolvers();
  const listening = new AbortController();
  const motion = new Motion(takeSample, abandon);
  let [firstS, shownS, watchdog] = [null, null, null];

  function takeSample(sample) {
    if (listening.signal.aborted) return;
    clearTimeout(watchdog);
    watchdog = setTimeout(() => end(ENDINGS.stalled), STALL_MS);
    firstS ??= sample.time;
    const elapsedS = Math.floor(sample.time - firstS) - COUNTDOWN_S;
    if (elapsedS >= seconds) return end(null);
    if (elapsedS >= 0) take.rows.push(rowOf(sample, firstS + COUNTDOWN_S));
    if (elapsedS !== shownS) showSecond(elapsedS);
    shownS = elapsedS;
  }

  function showSecond(elapsedS) {
    const warning = motion.warnings[0] ?? (motion.mayLock ? SCREEN_MAY_LOCK : "");
    if (elapsedS < 0) {
      setShield(
        String(-elapsedS),
        `Pocket the phone, and begin: ${take.activity}. ${warning}`,
        "Slide to cancel",
      );
      beep(TICK_HZ);
    } else {
      setShield(
        `${seconds - elapsedS} s`,
        `Recording: ${take.activity}. ${warning}`,
        "Slide to stop",
      );
      if (shownS < 0) beep(GO_HZ);
      save();
    }
  }

  function stopListening() {
    listening.abort();
    clearTimeout(watchdog);
  }

  function end(ending) {
    if (listening.signal.aborted) return;
    if (!take.rows.length)
      return abandon(ending === ENDINGS.stopped ? "" : `${ending} Nothing was recorded.`);
    stopListening();
    take.ending = ending;
    save();
    beep(END_HZ, 3);
    setShield(ending ? "Ended early" : "Done", ending ?? "", "Slide to see the take");
  }

  function abandon(problem) {
    stopListening();
    reject(new Error(problem));
    lowerShield();
  }

  take.ending = ENDINGS.reloaded;
  const { signal } = listening;
  document.addEventListener("visibilitychange", () => document.hidden && end(ENDINGS.locked), {
    signal,
  });
  // Leaving a page hides it too, just afterwards.
  window.addEventListener("pagehide", () => end(ENDINGS.reloaded), { signal });
  allowSound();
  motion.start();
  setShield("Starting", "Waiting for the sensors", "Slide to cancel");
  raiseShield(() => {
    end(ENDINGS.stopped);
    motion.stop();
    resolve();
  });
  return promise;
}

// Promise.withResolvers needs iOS 17.4.
function withResolvers() {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
}
