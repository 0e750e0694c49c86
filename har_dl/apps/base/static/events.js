// The events of a model that segments: their tally, the latest ones, and a flash and a sound.
import { allowSound, beep } from "./beeps.js";
import { byId, element, fill, setText } from "./dom.js";

const LOWEST_HZ = 523;
const FLASH_MS = 700;

export const eventTotal = (events) => events.tally.reduce((sum, each) => sum + each.events, 0);
export const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const clockText = (seconds) =>
  `${Math.floor(seconds / 60)}:${(Math.floor(10 * (seconds % 60)) / 10).toFixed(1).padStart(4, "0")}`;

function tile({ label, events, repetitions }, counts, colour) {
  const item = element("li");
  item.title = label;
  item.style.setProperty("--colour", colour);
  item.append(element("b", "", events), element("span", "", label));
  if (counts) item.append(element("small", "", counted(repetitions, "repetition")));
  return item;
}

function eventRow(event, button) {
  const { start_s, end_s, label, confidence, count } = event;
  const [row, words] = [element("li"), element("div")];
  const facts = `at ${clockText(start_s)}, ${(end_s - start_s).toFixed(1)} s, score ${confidence.toFixed(2)}`;
  const title = count === null ? label : `${label} × ${count}`;
  words.append(element("b", "", title), element("small", "", facts));
  row.append(words);
  if (button) {
    const { text, onclick } = button;
    row.append(Object.assign(element("button", "", text), { onclick, disabled: !onclick }));
  }
  return row;
}

/** `eventButton(event)` may give the {text, onclick} of a button for its row. */
export function drawEvents({ tally, counts, latest }, colourOf, eventButton) {
  fill("tally", tally, () => tally.map((each) => tile(each, counts, colourOf(each.label))));
  const rows = latest.map((event) => [event, eventButton?.(event)]).reverse();
  fill("latest-events", rows, () => rows.map((row) => eventRow(...row)));
}

/** Each class has a pitch of its own, a third above the one before. */
export function announceEvent({ tally, latest }, colourOf) {
  const { label } = latest.at(-1);
  setText("flash", label);
  byId("flash").style.background = colourOf(label);
  byId("flash").animate({ opacity: [0.9, 0.9, 0] }, FLASH_MS);
  const thirds = tally.findIndex((each) => each.label === label) % 7;
  if (byId("sound").checked) beep(LOWEST_HZ * 2 ** (thirds / 3));
}

document.addEventListener(
  "click",
  () => byId("sound").offsetParent && byId("sound").checked && allowSound(),
);
