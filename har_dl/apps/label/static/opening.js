// Opening a recording, and keeping its labels as the server has them.
import { stored } from "../../base/static/dom.js";
import { call, redraw, server } from "../../base/static/server.js";
import { outbox, READING_MS, showLabels } from "./changes.js";
import { page } from "./page.js";
import { keepPlace, restorePlace } from "./view.js";

const USUAL_PLOTS = 4;
const lastOpenedKey = () => `har-dl label recording ${server.state.folder}`;
let fetchedVersion = null;
let isFetching = false;
let openings = 0;

export const recordingNames = () => server.state.recordings.map((each) => each.name);

export async function openRecording(name) {
  if (name === page.name && !page.failure) return;
  keepPlace();
  const opening = ++openings;
  const blank = { recording: null, failure: null, answer: null, selection: null };
  Object.assign(page, blank, { name });
  stored(lastOpenedKey(), name);
  history.replaceState(history.state, "", `#${new URLSearchParams({ name })}`);
  showLabels();
  const ask = (path) => call(path, undefined, { query: { name }, patienceMs: READING_MS });
  try {
    const [recording, answer] = await Promise.all([ask("recording"), ask("labels")]);
    if (opening !== openings) return;
    Object.assign(page, { recording, answer });
    fetchedVersion = null;
    const { sensors } = recording;
    const usual = sensors.toSorted((a, b) => b.axes - a.axes).slice(0, USUAL_PLOTS);
    restorePlace(sensors.filter((each) => usual.includes(each)).map((each) => each.name));
  } catch (error) {
    if (opening === openings) page.failure = error.message;
  }
  showLabels();
}

/** This tab's last one, or else the browser's, or else the first that needs work. */
export function openUsualRecording() {
  const wanted = [new URLSearchParams(location.hash.slice(1)).get("name"), stored(lastOpenedKey())];
  const undone = server.state.recordings.find((each) => each.seen < 1)?.name;
  const names = recordingNames();
  return openRecording([...wanted, undone].find((name) => names.includes(name)) ?? names[0]);
}

export function openNeighbour(step) {
  const names = recordingNames();
  openRecording(names.at((names.indexOf(page.name) + step) % names.length));
}

export async function renewLabels() {
  const [{ name, recording }, { version }, { activity }] = [page, server.state, outbox];
  if (!recording || isFetching || version === fetchedVersion || outbox.waiting.length) return;
  isFetching = true;
  const options = { query: { name }, patienceMs: READING_MS };
  const answer = await call("labels", undefined, options).catch(() => null);
  isFetching = false;
  if (!answer) return;
  // An answer that crossed one of our changes may lack it.
  if (recording === page.recording && activity === outbox.activity) {
    [page.answer, fetchedVersion] = [answer, version];
    showLabels();
  }
  redraw();
  renewLabels();
}
