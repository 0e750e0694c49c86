// Every command with its keys. The buttons and the help are made from this one table.
import { byId, element } from "../../base/static/dom.js";
import { call, redraw, server } from "../../base/static/server.js";
import {
  endAtCursor,
  giveLabel,
  markSeen,
  markSeenSoFar,
  markUnseen,
  mergeWithNext,
  removeSelection,
  split,
  startAtCursor,
  undoOrRedo,
} from "./edits.js";
import { openNeighbour } from "./opening.js";
import { classNames, hint, IGNORE, page, select, selected } from "./page.js";
import { cancelGesture } from "./pointer.js";
import {
  accept,
  acceptInView,
  goToLeastCertain,
  reject,
  stepDisagreement,
  stepStretch,
  stepSuggestion,
} from "./review.js";
import { lengthOf } from "./times.js";
import { film, finishAligning, playOrPause, stepFinely, toggleAligning } from "./video.js";
import { centre, isInView, middleOf, moveCursor, pan, setView, tidyTime, zoom } from "./view.js";

const KEY_SIGNS = {
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  " ": "Space",
  Escape: "Esc",
  Delete: "Del",
};

/** Ten classes have the digits, and ten more have them with Shift. */
export const classKey = (index) => (index < 20 ? `${index > 9 ? "⇧" : ""}${(index + 1) % 10}` : "");

function stepCursor(step) {
  const from_s = isInView(page.cursor_s) ? page.cursor_s : middleOf(page.view);
  moveCursor(from_s + (step * lengthOf(page.view)) / 100);
}

function extendRange(step) {
  const at_s = tidyTime(page.cursor_s);
  if (!page.selection?.isOpen) select("range", {}, { isOpen: true, anchor_s: at_s });
  stepCursor(step);
}

function fitSelection() {
  const item = page.selection?.item;
  if (item) centre(middleOf(item), 1.4 * lengthOf(item));
  else hint("Select a stretch first.");
}

function focusOn(id) {
  byId(id).focus();
  byId(id).select();
}

function askForCount() {
  if (!selected("stretch")) return hint("Select a stretch first.");
  byId("count").parentElement.hidden = false;
  byId("count").value = selected("stretch").count ?? "";
  focusOn("count");
}

function giveUp() {
  cancelGesture();
  if (film.isAligning) toggleAligning();
  else select(null);
}

/** Give the selection this class, which may be new. */
export async function chooseClass(text) {
  const typed = text.normalize("NFC").trim();
  const isTyped = (name) => name.toLowerCase() === typed.toLowerCase();
  const label =
    classNames().find((name) => name === typed) ?? [...classNames(), IGNORE].find(isTyped) ?? typed;
  if (!typed) return;
  if (isTyped("background"))
    return hint("Background needs no label: L says that it has been looked through.");
  const isNew = ![...classNames(), IGNORE].includes(label);
  if (isNew) server.state.classes.push({ name: label, stretches: 0 });
  // A new name is not meant for a stretch that is still selected from before.
  const isMeant = page.selection && !(isNew && selected("stretch"));
  if (page.labels && (isMeant || !isNew)) giveLabel(label);
  else hint(`${label} has been added, with the key ${classKey(classNames().length - 1) || "C"}.`);
  redraw();
  if (isNew) await call("class", { yes: true, text: label }).catch((error) => hint(error.message));
}

// By group, what it `needs` of the page; then for each its name, keys, help and work.
const COMMANDS = [
  [
    "Look",
    "recording",
    [
      ["left", ["ArrowLeft"], "Cursor back", () => stepCursor(-1)],
      ["right", ["ArrowRight"], "Cursor on", () => stepCursor(1)],
      ["frame-back", [","], "Back by a sample, or a frame of the video", () => stepFinely(-1)],
      ["frame-on", ["."], "On by one", () => stepFinely(1)],
      ["zoom-in", ["ArrowUp", "+", "="], "Zoom in", () => zoom(1.6)],
      ["zoom-out", ["ArrowDown", "-"], "Zoom out", () => zoom(1 / 1.6)],
      ["pan-back", ["Q", "PageUp"], "Pan back", () => pan(-0.75)],
      ["pan-on", ["E", "PageDown"], "Pan on", () => pan(0.75)],
      ["home", ["Home"], "To the start", () => moveCursor(0)],
      ["end", ["End"], "To the end", () => moveCursor(page.recording.end_s)],
      ["time", ["T"], "Go to a time", () => focusOn("time")],
      ["fit", ["F"], "Zoom to the selection", fitSelection],
      ["all", ["A"], "Show the whole recording", () => setView(0, page.recording.end_s)],
      ["play", [" "], "Play or pause the video", playOrPause],
      ["align", ["V"], "Bring the video into step", toggleAligning],
    ],
  ],
  [
    "Mark",
    "labels",
    [
      ["start", ["I"], "Start here: a new stretch, or the selected one", startAtCursor],
      ["stop", ["O"], "End here", endAtCursor],
      ["extend-back", ["Shift+ArrowLeft"], "Select backwards", () => extendRange(-1)],
      ["extend-on", ["Shift+ArrowRight"], "Select onwards", () => extendRange(1)],
      ["class", ["C"], "Class by name, or a new class", () => focusOn("class-name")],
      ["ignore", ["G"], "Time to ignore", () => giveLabel(IGNORE)],
      ["count", ["R"], "Count of repetitions", askForCount],
      ["person", ["P"], "Name the person", () => focusOn("person")],
      ["split", ["S"], "Split at the cursor", split],
      ["merge", ["M"], "Merge with the next stretch", mergeWithNext],
      ["delete", ["Delete", "Backspace"], "Delete", removeSelection],
      ["previous", ["J"], "Previous stretch", () => stepStretch(-1)],
      ["next", ["K"], "Next stretch", () => stepStretch(1)],
      ["undo", ["Ctrl+Z"], "Undo", () => undoOrRedo("done", "undone")],
      ["redo", ["Ctrl+Shift+Z", "Ctrl+Y"], "Redo", () => undoOrRedo("undone", "done")],
    ],
  ],
  [
    "Suggestions",
    "labels",
    [
      [
        "accept",
        ["Enter"],
        "Accept, and go on",
        () => (film.isAligning ? finishAligning() : accept()),
      ],
      ["reject", ["X"], "Reject, and go on", reject],
      ["suggestion", ["N"], "Next suggestion", () => stepSuggestion(1)],
      ["suggestion-back", ["Shift+N"], "Previous suggestion", () => stepSuggestion(-1)],
      ["uncertain", ["U"], "Least certain suggestion", goToLeastCertain],
      ["accept-all", ["Shift+Enter"], "Accept all in view", acceptInView],
      ["disagreement", ["D"], "Next disagreement with the run", () => stepDisagreement(1)],
      ["disagreement-back", ["Shift+D"], "Previous disagreement", () => stepDisagreement(-1)],
    ],
  ],
  [
    "Looked through",
    "labels",
    [
      ["seen", ["L"], "Up to the cursor, or the selected time", markSeenSoFar],
      [
        "seen-all",
        ["W"],
        "The whole recording",
        () => markSeen({ start_s: 0, end_s: page.recording.end_s }),
      ],
      ["unseen", ["Shift+L"], "Not from the cursor on, or not the selected time", markUnseen],
    ],
  ],
  [
    "Page",
    "name",
    [
      ["recording-back", ["Shift+J"], "Previous recording", () => openNeighbour(-1)],
      ["recording-on", ["Shift+K"], "Next recording", () => openNeighbour(1)],
      ["escape", ["Escape"], "Select nothing", giveUp],
      ["help", ["?", "H"], "These keys", () => byId("help").showModal()],
    ],
  ],
];

const commands = COMMANDS.flatMap(([, needs, rows]) =>
  rows.map(([name, keys, help, work]) => ({ name, keys, help, run: () => page[needs] && work() })),
);

const keyCap = (key) =>
  element(
    "kbd",
    "",
    key.replace(/[^+]+$/, (last) => KEY_SIGNS[last] ?? last).replace("Shift+", "⇧"),
  );

function keyOf(event) {
  // On a keyboard of another script, a letter goes by its place.
  const letter = /^[^ -~]$/.test(event.key) ? event.code.match(/^Key(.)$/)?.[1] : null;
  const key = letter ?? (event.key.length > 1 ? event.key : event.key.toUpperCase());
  const isShifted = event.shiftKey && /^[A-Z]/.test(key);
  return `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${isShifted ? "Shift+" : ""}${key}`;
}

function onKey(event) {
  const isOwn = event.target.matches("button, a, summary, [type=checkbox]");
  const isTyping = !isOwn && event.target.matches("input, select");
  if (isTyping || event.altKey || document.querySelector("dialog[open]")) return;
  if (isOwn && ["Enter", " "].includes(event.key)) return;
  const digit = !event.ctrlKey && !event.metaKey && event.code.match(/^(?:Digit|Numpad)(\d)$/)?.[1];
  const isMoving = event.code.startsWith("Numpad") && event.key.length > 1;
  const command = commands.find((each) => each.keys.includes(keyOf(event)));
  const label = digit && !isMoving && classNames()[((+digit + 9) % 10) + 10 * event.shiftKey];
  if (!label && !command) return;
  event.preventDefault();
  if (!label) command.run();
  else if (page.labels) giveLabel(label);
}

export function listenToCommands() {
  document.addEventListener("keydown", onKey);
  // A button that kept the focus would take Enter and Space for itself.
  document.addEventListener("mousedown", (event) => {
    if (!event.target.closest("button") || event.target.closest("dialog")) return;
    event.preventDefault();
    document.activeElement?.blur();
  });
  for (const button of document.querySelectorAll("[data-command]")) {
    const { keys, help, run } = commands.find((each) => each.name === button.dataset.command);
    button.append(keyCap(keys[0]));
    button.title = help;
    button.addEventListener("click", run);
  }
  for (const [title, , rows] of COMMANDS) {
    const group = element("section");
    group.append(element("h3", "", title));
    for (const [, keys, help] of rows) {
      group.appendChild(element("p", "", help)).append(...keys.slice(0, 2).map(keyCap));
    }
    byId("keys").append(group);
  }
}
