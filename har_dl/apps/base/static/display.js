// The activity, its probabilities, the signal and the timeline, from a state as Monitor.snapshot's.
import { byId, element, fill, percent, setList, setMessage, setText } from "./dom.js";
import { drawSignal } from "./plot.js";

const COLOURS =
  "0072b2 e69f00 009e73 cc79a7 56b4e9 d55e00 7b5ea7 b5b820 8c564b 17becf e7298a 2f6b2f".split(" ");
const NO_CLASS_COLOUR = "#98a0a8";
const LONG_LABEL = 16;
let shownState = null;

function colourOf(classes, label) {
  const index = classes.indexOf(label);
  return index < 0 ? NO_CLASS_COLOUR : `#${COLOURS[index % COLOURS.length]}`;
}

function classRows(classes) {
  return classes.map((name) => {
    const row = element("li");
    const track = element("div", "track");
    row.title = name;
    row.style.setProperty("--colour", colourOf(classes, name));
    track.append(element("div", "bar"));
    row.append(
      element("div", "swatch"),
      element("span", "name", name),
      track,
      element("span", "share"),
    );
    return row;
  });
}

function drawProbabilities({ classes, label, probabilities }) {
  const list = byId("probabilities");
  const current = classes.indexOf(label);
  fill("probabilities", classes, classRows);
  [...list.children].forEach((row, index) => {
    // The shares always add up to 100%, so under "unknown" they would contradict it.
    const share = current < 0 ? undefined : probabilities[index];
    row.querySelector(".bar").style.width = percent(share ?? 0);
    row.querySelector(".share").textContent = share === undefined ? "–" : percent(share);
    row.classList.toggle("current", index === current);
  });
  if (current >= 0 && label !== shownState?.label) {
    list.scrollTop = list.children[current].offsetTop - list.clientHeight / 2;
  }
}

function drawTimeline(state) {
  const minutes = Math.max(1, Math.ceil(Math.min(state.now_s, state.timeline_span_s) / 60));
  const span = 60 * minutes;
  setText("timeline-span", `last ${minutes} min`);
  const blocks = state.timeline.map(({ start_s, end_s, label }) => {
    const block = element("div");
    block.title = label;
    block.style.left = `${(100 * (start_s - state.now_s + span)) / span}%`;
    block.style.width = `${(100 * (end_s - start_s)) / span}%`;
    block.style.background = colourOf(state.classes, label);
    return block;
  });
  byId("timeline").replaceChildren(...blocks);
}

function confidenceText({ classes, label, probabilities, warnings }, isStale) {
  const share = probabilities[classes.indexOf(label)];
  if (label === null) return "no full window yet";
  if (isStale) return "the last label, which is out of date";
  if (share === undefined) return "no class fits well, or a sensor is faulty";
  return warnings.length ? "in doubt: see the warning" : `${percent(share)} sure`;
}

export function drawState(state) {
  const isStale = state.phase === "silent";
  const heading = byId("now").querySelector("h1");
  document.body.classList.toggle("running", state.phase === "running");
  document.body.classList.toggle("stale", isStale);
  setText("model", state.model);
  setText("status", state.status);
  setMessage("problem", state.problem);
  setList("warnings", state.warnings);
  byId("doubt").hidden = !state.warnings.length;
  setText(heading.id, state.label ?? "–");
  heading.classList.toggle("long", state.label?.length > LONG_LABEL);
  setText("confidence", confidenceText(state, isStale));
  setText("steps", String(state.steps));
  setList(
    "notes",
    state.notes.filter((note) => !state.warnings.includes(note)),
  );
  drawProbabilities(state);
  drawTimeline(state);
  setText("signal-span", `last ${state.signal_span_s} s`);
  drawSignal(byId("signal"), state.signal, state.now_s, state.signal_span_s);
  shownState = state;
}

window.addEventListener("resize", () => shownState && drawState(shownState));
