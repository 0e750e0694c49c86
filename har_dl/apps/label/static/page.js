// What the page shows. Whoever changes it calls `redraw`.
import { byId, setMessage } from "../../base/static/dom.js";
import { redraw, server } from "../../base/static/server.js";
import { holds, inOrder, lengthOf, minus, overlaps, spanOf, within } from "./times.js";

export const IGNORE = "ignore";
const HINT_MS = 5000;
const CLASS_COLOURS = `2f7fd1 e69f00 1aa37a cc6fa8 56b4e9 dd5f1e 8a6bd1 a3a71c a5705a 17b3bf
  e0457f 4c8f3a 5b6ee1 d4b23a 62c79b b45bd6 3c8fa0 e88b6d 7f8fb3 86b84a`.split(/\s+/);

export const page = {
  name: null,
  // As /recording describes it, once it has been read; or else why it cannot be.
  recording: null,
  failure: null,
  // As /labels last answered. `labels` has the changes that are still on their way, too.
  answer: null,
  labels: null,
  suggestions: [],
  view: spanOf(0, 1),
  cursor_s: 0,
  // Its `kind` is "range", "stretch", "suggestion" or "disagreement". `isOpen` follows the cursor.
  selection: null,
  lastLabel: null,
  shownSensors: [],
};

export const selected = (...kinds) =>
  kinds.includes(page.selection?.kind) ? page.selection.item : null;

export function select(kind, item, more = {}) {
  page.selection = item ? { kind, item, ...more } : null;
  findSuggestions();
  redraw();
}

export const classNames = () => server.state.classes.map((each) => each.name);

export function classColour(label) {
  const index = classNames().indexOf(label);
  return index < 0 ? "#8b949e" : `#${CLASS_COLOURS[index % CLASS_COLOURS.length]}`;
}

/** A class comes before time to ignore, which may lie over it. */
export function stretchAt(time_s) {
  const here = page.labels?.stretches.filter((each) => holds(each, time_s)) ?? [];
  return here.find((each) => each.label !== IGNORE) ?? here[0];
}

/** Only unseen time has suggestions. The selected one stays as it is when the model learns. */
export function findSuggestions() {
  const unseen = page.labels?.unseen ?? [];
  if (selected("suggestion") && minus([page.selection.item], unseen).length) page.selection = null;
  const kept = selected("suggestion");
  const all = (page.answer?.suggestions ?? []).map((each) => ({ ...each, whole: lengthOf(each) }));
  const isScrap = (part) =>
    lengthOf(part) < Math.min(0.9 * part.whole, Math.max(2, part.whole / 3));
  const open = within(all, unseen).filter((part) => !isScrap(part));
  page.suggestions = kept ? inOrder([kept, ...open.filter((each) => !overlaps(each, kept))]) : open;
}

/** Those of this recording whose label has been neither kept nor changed to the prediction. */
export function openDisagreements() {
  const own = (server.state.disagreements ?? []).filter((each) => each.recording === page.name);
  return own.filter((each) => !each.is_kept && page.labels && !isSettled(each));
}

function isSettled(place) {
  const here = page.labels.stretches.filter((each) => overlaps(each, place));
  const isBackground = place.predicted === "background";
  const fitting = here.filter((each) => [place.predicted, IGNORE].includes(each.label));
  const wrong = isBackground
    ? within([place], minus(here, fitting))
    : minus([place], [...fitting, ...page.labels.unseen]);
  return wrong.every((part) => lengthOf(part) < Math.min(1, lengthOf(place) / 2));
}

let hintTimer;

/** A sentence that goes away by itself. */
export function hint(text) {
  setMessage("hint", text);
  clearTimeout(hintTimer);
  hintTimer = setTimeout(() => {
    byId("hint").hidden = true;
  }, HINT_MS);
}
