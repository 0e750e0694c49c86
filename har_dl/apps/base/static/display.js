// The activity, its probabilities, the signal and the timeline, from a state as Monitor.snapshot's.
import { byId, element, fill, percent, setList, setMessage, setText } from "./dom.js";
import { announceEvent, counted, drawEvents, eventTotal } from "./events.js";
import { drawSignal } from "./plot.js";
import { setShield } from "./shield.js";

const COLOURS =
  "0072b2 e69f00 009e73 cc79a7 56b4e9 d55e00 7b5ea7 b5b820 8c564b 17becf e7298a 2f6b2f".split(" ");
const NO_CLASS_COLOUR = "#98a0a8";
const LONG_LABEL = 16;
let shownState = null;
let shownButton;

function colourOf(classes, label) {
  const index = classes.indexOf(label);
  return index < 0 || label === "background"
    ? NO_CLASS_COLOUR
    : `#${COLOURS[index % COLOURS.length]}`;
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

/** The shares, unless they would contradict the label or pass for the present when they are not. */
function sharesOf({ classes, label, probabilities, phase }) {
  const leads = probabilities[classes.indexOf(label)] === Math.max(...probabilities);
  return leads && phase === "running" ? probabilities : [];
}

function drawProbabilities(state) {
  const { classes, label } = state;
  const list = byId("probabilities");
  const current = classes.indexOf(label);
  const shares = sharesOf(state);
  fill("probabilities", classes, classRows);
  [...list.children].forEach((row, index) => {
    const share = shares[index];
    row.querySelector(".bar").style.width = percent(share ?? 0);
    row.querySelector(".share").textContent =
      share === undefined ? "–" : state.calibrated ? percent(share) : "";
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

function confidenceText(state) {
  const { classes, label, warnings, phase } = state;
  const share = sharesOf(state)[classes.indexOf(label)];
  if (label === null) return phase === "running" ? "no label yet" : "";
  if (phase !== "running") return "the last label, which is out of date";
  if (!classes.includes(label)) return "no class fits well, or a sensor is faulty";
  if (warnings.length) return "in doubt: see the warning";
  if (state.events) return label === "background" ? "no event" : "going on";
  if (share === undefined) return "unsure: it may be changing";
  return state.calibrated ? `${percent(share)} sure` : "the likeliest class";
}

/** The number beside the label, and what it counts. */
function counterOf({ events, steps, label }) {
  if (!events) return [steps, "step"];
  return events.count_now && label !== "background"
    ? [events.count_now, "repetition"]
    : [eventTotal(events), "event"];
}

function drawShield(state) {
  const { phase, label, problem, warnings, events } = state;
  const last = events?.latest.at(-1);
  const counter = counted(...counterOf(state)) + (last ? `; the last: ${last.label}` : "");
  setShield((phase === "running" && label) || "–", problem ?? warnings[0] ?? counter);
}

/** `eventButton` is as for `drawEvents`. */
export function drawState(state, eventButton) {
  const heading = byId("now").querySelector("h1");
  const [number, noun] = counterOf(state);
  document.body.classList.toggle("running", state.phase === "running");
  document.body.classList.toggle("stale", state.phase !== "running");
  setText("model", state.model);
  setText("status", state.status);
  setMessage("problem", state.problem);
  setList("warnings", state.warnings);
  byId("doubt").hidden = !state.warnings.length;
  setText(heading.id, state.label ?? "–");
  heading.classList.toggle("long", state.label?.length > LONG_LABEL);
  setText("confidence", confidenceText(state));
  setText("steps", String(number));
  setText("counted", counted(number, noun).split(" ")[1]);
  setList(
    "notes",
    state.notes.filter((note) => !state.warnings.includes(note)),
  );
  drawProbabilities(state);
  drawTimeline(state);
  setText("signal-span", `last ${state.signal_span_s} s`);
  drawSignal(byId("signal"), state.signal, state.now_s, state.signal_span_s);
  drawShield(state);
  byId("events").hidden = !state.events;
  byId("probabilities").hidden = Boolean(state.events);
  if (state.events) {
    const colourOfLabel = (label) => colourOf(state.classes, label);
    const earlier = shownState?.phase === "running" && shownState.events;
    drawEvents(state.events, colourOfLabel, eventButton);
    if (earlier && eventTotal(state.events) > eventTotal(earlier))
      announceEvent(state.events, colourOfLabel);
  }
  [shownState, shownButton] = [state, eventButton];
}

window.addEventListener("resize", () => shownState && drawState(shownState, shownButton));
