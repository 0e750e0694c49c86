// The parts of the page that are text: the lists, the selection, and what needs attention.
import {
  byId,
  element,
  fill,
  percent,
  setList,
  setMessage,
  setText,
} from "../../base/static/dom.js";
import { call, redraw, server } from "../../base/static/server.js";
import { discardChanges, outbox, undoStack } from "./changes.js";
import { chooseClass, classKey } from "./commands.js";
import { giveLabel, personAt, plural, setCount, setPerson } from "./edits.js";
import { openRecording } from "./opening.js";
import { classColour, hint, openDisagreements, page, selected } from "./page.js";
import { lengthOf, lengthText, parseTime, timeText, totalOf } from "./times.js";
import { centre, setCursor, timeDecimals } from "./view.js";

const MOST_LISTED = 300;
let restoredBefore = null;
let listedName = null;

const tell = (path, body) => call(path, body).catch((error) => hint(error.message));

function button(className, onClick, ...children) {
  const made = element("button", className);
  made.append(...children);
  made.addEventListener("click", onClick);
  return made;
}

/** A field that is being typed in is left alone. */
function setField(id, text) {
  if (document.activeElement === byId(id)) return;
  byId(id).value = text;
  byId(id).defaultValue = text;
}

const setOptions = (id, texts) =>
  fill(id, texts, () => texts.map((value) => Object.assign(element("option"), { value })));

function progressText({ stretches, seen, person, source, is_listed }) {
  const count = `${stretches} ${stretches === 1 ? "stretch" : "stretches"}`;
  if (source) return `${count} in ${source}${is_listed ? "" : ", not in the manifest"}`;
  const state = seen === 1 ? "done" : seen || stretches ? percent(seen) : "not begun";
  return [state, stretches && count, person].filter(Boolean).join(" · ");
}

function recordingItem(each) {
  const bar = Object.assign(element("progress"), { value: each.seen });
  const texts = [element("b", "", each.name), element("small", "", progressText(each))];
  const open = button("", () => openRecording(each.name), ...texts, bar);
  open.title = each.name;
  if (each.name === page.name) open.setAttribute("aria-current", "true");
  return element("li").appendChild(open).parentElement;
}

function drawRecordings({ recordings }) {
  const words = byId("filter").value.toLowerCase();
  const found = recordings.filter((each) => each.name.toLowerCase().includes(words));
  const here = found.findIndex((each) => each.name === page.name);
  const first = Math.max(0, Math.min(here - MOST_LISTED / 2, found.length - MOST_LISTED));
  const shown = found.slice(first, first + MOST_LISTED);
  const more = found.length - shown.length;
  fill("recordings", [shown, page.name, more], () => [
    ...shown.map(recordingItem),
    ...(more ? [element("li", "empty", `${more} more: type a part of the name above.`)] : []),
  ]);
  const [list, current] = [byId("recordings"), byId("recordings").querySelector("[aria-current]")];
  if (current && listedName !== page.name) {
    list.scrollTop = current.offsetTop - list.offsetTop - list.clientHeight / 3;
    listedName = page.name;
  }
  byId("filter").hidden = recordings.length < 12;
  const done = recordings.filter((each) => each.seen === 1).length;
  setText("done", `${done} of ${recordings.length} done`);
  setOptions("people", [...new Set(recordings.map((each) => each.person).filter(Boolean))]);
}

function classItem({ name, stretches }, index) {
  const [item, key] = [element("li"), element("kbd", "", classKey(index))];
  key.style.background = `${classColour(name)}80`;
  key.style.borderColor = classColour(name);
  const give = () => page.labels && giveLabel(name);
  item.append(button("", give, key, element("b", "", name), element("small", "", stretches || "")));
  item.title = name;
  if (stretches) return item;
  const remove = button("remove", () => tell("class", { yes: false, text: name }), "×");
  remove.setAttribute("aria-label", `Remove the class ${name}`);
  item.append(remove);
  return item;
}

function advice() {
  if (!page.labels) return "";
  if (!server.state.classes.length)
    return "Drag over the signal where something happens, and name its class.";
  if (page.suggestions.length) return "N goes to the next suggestion.";
  if (!page.labels.unseen.length) return "All of this recording has been looked through.";
  return "Drag over the signal to mark a stretch. The wheel zooms.";
}

function selectionTexts({ kind, item }) {
  const span = { ...item, ...page.selection.dragged };
  const [start, end] = [span.start_s, span.end_s].map((t) => timeText(t, timeDecimals()));
  const times = `${start} to ${end} (${lengthText(lengthOf(span))})`;
  const confidence = `confidence ${item.confidence?.toFixed(2)}`;
  if (kind === "stretch") return [item.label, times];
  if (kind === "suggestion") return [`${item.label}?`, `${confidence} · ${times}`];
  if (kind === "range") {
    return [
      server.state.classes.length ? "Press a class's key" : "Press C to name its class",
      times,
    ];
  }
  const all = server.state.disagreements;
  const place = `${all.findIndex((each) => each.id === item.id) + 1} of ${all.length}`;
  return [
    `Labelled ${item.labelled}, but the run says ${item.predicted}`,
    `${confidence} · ${times} · ${place}`,
  ];
}

function drawSelection() {
  const [title, detail] = page.selection ? selectionTexts(page.selection) : ["", advice()];
  setMessage("selection-title", title);
  setText("selection-detail", detail);
  for (const each of document.querySelectorAll("[data-for]")) {
    each.hidden = !page.labels || !each.dataset.for.split(" ").includes(page.selection?.kind);
  }
  setField("count", selected("stretch")?.count ?? "");
}

function modelText() {
  const { model, classes } = server.state;
  const count = page.suggestions.length;
  if (!page.labels?.unseen.length)
    return "Suggestions are made for time that is not looked through.";
  if (page.answer.no_suggestions) return page.answer.no_suggestions;
  if (!count && !model && !classes.some((each) => each.stretches)) {
    return "Mark one of each class, and suggestions follow.";
  }
  const busy = page.answer.is_learning && (model ? "predicting…" : "learning…");
  const found = (count || !busy) && plural(count, "suggestion") + (model ? ` by ${model}` : "");
  return [found, busy].filter(Boolean).join(", ");
}

function clockText() {
  const part = page.recording?.clock.findLast((each) => each.start_s <= page.cursor_s);
  const date = part && new Date(1000 * (page.cursor_s + part.ahead_s));
  return date ? date.toISOString().slice(0, 19).replace("T", " ") : "";
}

function sensorSwitch(name) {
  const box = Object.assign(element("input"), {
    type: "checkbox",
    checked: page.shownSensors.includes(name),
  });
  box.addEventListener("change", () => {
    const others = page.shownSensors.filter((each) => each !== name);
    box.checked ||= !others.length;
    page.shownSensors = box.checked ? [...others, name] : others;
    redraw();
  });
  const label = element("label", "", name);
  label.prepend(box);
  return label;
}

function drawTools() {
  const { recording, labels } = page;
  const sensors = recording?.sensors.map((each) => each.name) ?? [];
  fill("sensors", [page.name, sensors], () =>
    sensors.length > 1 ? sensors.map(sensorSwitch) : [],
  );
  setField("time", timeText(page.cursor_s, timeDecimals()));
  setText("clock", clockText());
  setField("person", labels ? (selected("stretch")?.person ?? personAt(page.cursor_s)) : "");
  byId("person").disabled = !labels;
  const left = labels && totalOf(labels.unseen);
  setText("left", labels ? (left ? `${lengthText(left)} to go` : "all of it") : "");
  setText("model", labels ? modelText() : "");
  byId("run").hidden = !server.state.disagreements;
  if (server.state.disagreements) {
    const open = server.state.disagreements.filter((each) => !each.is_kept).length;
    setText("run-text", `${plural(open, "disagreement")}, ${openDisagreements().length} open here`);
  }
  const enabled = (names, is) => {
    for (const name of names) document.querySelector(`[data-command=${name}]`).disabled = !is;
  };
  enabled(["undo"], labels && undoStack().done.length);
  enabled(["redo"], labels && undoStack().undone.length);
  enabled(["suggestion", "uncertain", "accept-all"], page.suggestions.length);
  enabled(["seen", "seen-all"], left || labels?.source);
}

function drawAttention(state) {
  const waiting = outbox.waiting.length;
  const trouble = outbox.reason ?? server.lost ?? state.problem;
  const kept = waiting
    ? `${plural(waiting, "change")} not saved yet, but kept in this browser. `
    : "";
  byId("trouble").hidden = !trouble;
  setText("trouble-text", kept + trouble);
  byId("discard").hidden = !waiting;
  setText("saved", waiting ? (trouble ? "Not saved" : "Saving…") : "Saved");
  byId("saved").dataset.state = waiting && trouble ? "bad" : "good";
  setMessage("refusal", outbox.refusal);
  setMessage("problem", page.answer?.problem);
  byId("missing").hidden = !state.missing;
  setText("missing-count", plural(state.missing, "change"));
  const source = page.labels?.source;
  const copied =
    "A change copies them to manifest.csv, which then counts. The file stays as it is.";
  setMessage("source", source && `These labels come from ${source}. ${copied}`);
  setMessage("reading", page.failure ?? (!page.recording && `Reading ${page.name}…`));
  const notes = [...(page.recording?.warnings ?? []), ...state.notes];
  byId("notes").hidden = !notes.length;
  setText("notes-title", plural(notes.length, "note"));
  setList("notes-list", notes);
  if (state.restored > (restoredBefore ?? state.restored)) {
    hint("Another program saved an old copy of manifest.csv. It has its changes and yours now.");
  }
  restoredBefore = state.restored;
  setText("path-labels", state.path_labels.slice(0, 12).join(", "));
  if (!state.path_labels.length) byId("paths").close();
  else if (!byId("paths").open) byId("paths").showModal();
}

export function drawPanels() {
  const { state } = server;
  document.title = `${page.name} · har-dl label`;
  setText("folder", state.title);
  setText("name", page.name ?? "");
  setText("train", state.train);
  drawRecordings(state);
  fill("classes", state.classes, (classes) => classes.map(classItem));
  setOptions(
    "class-names",
    state.classes.map((each) => each.name),
  );
  drawSelection();
  drawTools();
  drawAttention(state);
}

function goToTime(text) {
  const time_s = parseTime(text);
  if (Number.isNaN(time_s)) return hint("Write a time like 75.5 or 1:15.5.");
  setCursor(time_s);
  centre(page.cursor_s);
}

/** Enter takes what was typed, and so does leaving the field unless it `needsEnter`. Esc does not. */
function onField(id, take, needsEnter = false) {
  const field = byId(id);
  let isTaken;
  field.addEventListener("focus", () => {
    isTaken = !needsEnter;
  });
  field.addEventListener("keydown", ({ key, isComposing }) => {
    if (isComposing || !["Enter", "Escape"].includes(key)) return;
    isTaken = key === "Enter";
    field.blur();
  });
  field.addEventListener("blur", () => {
    const text = field.value;
    // Going to another window leaves the field too, but the typing is not over.
    if (document.activeElement === field) return;
    if (needsEnter) field.value = "";
    if (isTaken && page.recording) take(text);
    redraw();
  });
}

export function listenToPanels() {
  onField("class-name", chooseClass, true);
  onField("time", goToTime, true);
  onField("count", setCount);
  onField("person", (text) => page.labels && setPerson(text.normalize("NFC").trim()));
  byId("filter").addEventListener("input", redraw);
  byId("discard").addEventListener("click", discardChanges);
  for (const each of document.querySelectorAll("[data-tell]")) {
    const answer = { yes: each.value === "yes", text: each.value };
    each.addEventListener("click", () => tell(each.dataset.tell, answer));
  }
  byId("close-help").addEventListener("click", () => byId("help").close());
}
