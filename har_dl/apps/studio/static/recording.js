// One take, from the tap through the countdown to the last beep. The samples' clock times it.
import { allowSound, beep } from "../../base/static/beeps.js";
import { Motion } from "../../base/static/motion.js";
import { lowerShield, raiseShield, setShield } from "../../base/static/shield.js";

const COUNTDOWN_S = 5;
// A take of a trigger starts this long before its first beep.
const LEAD_S = 2;
const STALL_MS = 5000;
const [TICK_HZ, GO_HZ, END_HZ] = [660, 1320, 880];
const ENDINGS = {
  locked: "The screen was locked or the page was hidden, which ended the take early.",
  stalled: "The sensors stopped, which ended the take early.",
  stopped: "You stopped the take early. Its end shows you handling the phone.",
  reloaded: "The page was closed or reloaded, which ended the take early.",
};

export function rowOf({ time, accel, gyro }, fromS) {
  const round = (value) => Math.round(value * 1e5) / 1e5;
  return [round(time - fromS), ...accel.map(round), ...(gyro?.map(round) ?? [null, null, null])];
}

const ORDINARY_MOTION =
  "Do all that you usually do, but no gesture: walk, sit, pick the phone up, put it down, type.";

function instructionFor({ activity }, cues) {
  if (!cues) return `Pocket the phone, and begin: ${activity}.`;
  return cues.length
    ? `After each high beep, do “${activity}” once. Rest in between.`
    : ORDINARY_MOTION;
}

/**
 * Fill `take.rows` for `seconds`, calling `save` each second. It resolves once the phone is out of
 * the pocket again, and throws a sentence for the user if nothing could be recorded.
 * A take of a trigger has `cues`: the whole seconds at which a beep asks for an example.
 */
export function record(take, { seconds, cues }, save) {
  const leadS = cues?.length ? LEAD_S : 0;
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
    if (elapsedS >= -leadS) take.rows.push(rowOf(sample, firstS + COUNTDOWN_S - leadS));
    if (elapsedS !== shownS) showSecond(elapsedS);
    shownS = elapsedS;
  }

  function showSecond(elapsedS) {
    const show = (title, text, action = "Slide to stop") =>
      setShield(title, `${text} ${motion.warnings[0] ?? motion.lockWarning ?? ""}`, action);
    if (elapsedS < 0) {
      show(String(-elapsedS), instructionFor(take, cues), "Slide to cancel");
      return beep(TICK_HZ);
    }
    const isCue = cues?.filter((cue) => cue <= elapsedS).length > take.cues?.length;
    if (isCue) take.cues.push(take.rows.at(-1)[0]);
    if (isCue || shownS < 0) beep(GO_HZ);
    if (leadS)
      show(isCue ? "Now" : "…", `${take.activity}: ${take.cues.length} of ${cues.length}.`);
    else show(`${seconds - elapsedS} s`, cues ? ORDINARY_MOTION : `Recording: ${take.activity}.`);
    save();
  }

  function stopListening() {
    listening.abort();
    clearTimeout(watchdog);
  }

  function end(ending) {
    if (listening.signal.aborted) return;
    if (shownS === null || shownS < 0)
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

  Object.assign(take, { ending: ENDINGS.reloaded, cues: cues && [] });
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
