// Try it: the model at work within the studio's page, at #try, so that Back leads to the studio.
import { byId, setMessage } from "../../base/static/dom.js";
import { call, redraw, server } from "../../base/static/server.js";
import { closeModel, drawRecogniser, openModel } from "../../recogniser/static/recognising.js";
import { newTake, outbox } from "./outbox.js";
import { rowOf } from "./recording.js";

const MODEL_PATIENCE_MS = 120000;
// A false firing is kept with the motion around it, which the model saw too.
const CONTEXT_S = 5;
const RECENT_S = 60;
const KEPT_FIRINGS = 20;
// {run, model} once it has been fetched, or {run, refusal, version} if the server declined.
let fetched = null;
let openedModel = null;
let isFetching = false;
let cameFromStudio = false;
let recentRows = [];
// For each of the latest events: {rows, isFalse}.
const firings = new Map();

const runOf = (kind) => server.state.training[kind].result?.run ?? null;

export const isTrying = () => location.hash === "#try";

export const trialProblem = () =>
  fetched?.version === server.state.version ? fetched.refusal : null;

export function canTry(kind) {
  if (kind === "triggers" && !runOf(kind)) return false;
  return !server.lost || Boolean(fetched?.model && fetched.run === runOf(kind));
}

function onSample(sample) {
  if (sample.time <= recentRows.at(-1)?.[0]) recentRows = [];
  recentRows.push(rowOf(sample, 0));
  while (recentRows[0][0] < sample.time - RECENT_S) recentRows.shift();
}

function onEvent(event) {
  firings.set(event, { rows: recentRows.filter(([time]) => time >= event.start_s - CONTEXT_S) });
  if (firings.size > KEPT_FIRINGS) firings.delete(firings.keys().next().value);
}

/** Other events within the take may have been real, so their time is dropped from it. */
async function keepAsBackground(event) {
  const firing = Object.assign(firings.get(event), { isFalse: true });
  const [firstS, lastS] = [firing.rows[0][0], firing.rows.at(-1)[0]];
  const marks = [...firings]
    .filter(([other, { isFalse }]) => !isFalse && other.end_s > firstS && other.start_s < lastS)
    .map(([other]) => ({
      start_s: Math.max(0, other.start_s - firstS),
      end_s: other.end_s - firstS,
      isDropped: true,
    }));
  const rows = firing.rows.map(([time, ...values]) => [time - firstS, ...values]);
  const person = byId("person").value.trim() || "someone";
  const folder = server.state.folder.id;
  drawRecogniser();
  await outbox.put({ ...newTake(person, "background"), folder, rows, marks, isKept: true });
  redraw();
}

function eventButton(event) {
  const firing = firings.get(event);
  if (firing?.isFalse) return { text: "Kept as background" };
  return firing && { text: "False firing", onclick: () => keepAsBackground(event) };
}

async function fetchModel(kind) {
  const [run, { version }] = [runOf(kind), server.state];
  isFetching = true;
  try {
    fetched = {
      run,
      model: await call("model", undefined, { query: { kind }, patienceMs: MODEL_PATIENCE_MS }),
    };
  } catch (error) {
    fetched = error.status ? { run, refusal: error.message, version } : null;
    leaveTrial();
  }
  isFetching = false;
  redraw();
}

function leaveTrial() {
  history.replaceState(null, "", location.pathname + location.search);
  redraw();
}

export function drawTrial(kind) {
  if (isTrying() && server.state && !openedModel) {
    if (!canTry(kind)) return leaveTrial();
    if (fetched?.model && fetched.run === runOf(kind)) {
      openedModel = fetched.model;
      openModel(openedModel, { onSample, onEvent, eventButton });
    } else if (!isFetching) fetchModel(kind);
  } else if (!isTrying() && openedModel) {
    closeModel();
    openedModel = null;
    firings.clear();
  }
  byId("studio").hidden = isTrying();
  byId("trial").hidden = !isTrying();
  byId("recogniser").hidden = !openedModel;
  setMessage("loading", !openedModel && (server.lost ?? "Getting the model"));
  if (openedModel) drawRecogniser();
}

byId("try").addEventListener("click", () => {
  cameFromStudio = true;
  location.hash = "try";
  redraw();
  window.scrollTo(0, 0);
});
byId("back").addEventListener("click", () => (cameFromStudio ? history.back() : leaveTrial()));
window.addEventListener("hashchange", redraw);
