// A change shows at once, and waits in the browser's storage until the server has saved it.
import { pause, randomId, stored } from "../../base/static/dom.js";
import { call, redraw, server } from "../../base/static/server.js";
import { findSuggestions, page, selected } from "./page.js";
import { inOrder, minus, overlaps, union } from "./times.js";

const RESEND_MS = 700;
const MOST_UNDONE = 500;
// The server may first have to read a recording of days.
export const READING_MS = 30 * 60_000;

/** `waiting` changes are not saved yet, for this `reason`. `refusal` is of one that never will be. */
export const outbox = { waiting: [], reason: null, refusal: null, activity: 0 };
let isSending = false;
// By recording. In the tab's history they outlast a reload.
let undoStacks = new Map();

const outboxKey = () => `har-dl label outbox ${server.state.folder}`;
const stretchKey = (s) => JSON.stringify([s.label, s.start_s, s.end_s, s.count ?? null, s.person]);

/** Other tabs keep their changes under the same key, so that any new tab can send them. */
function storeOutbox(done = []) {
  const own = new Set([...outbox.waiting, ...done].map((edit) => edit.change.id));
  const others = JSON.parse(stored(outboxKey()) ?? "[]").filter((e) => !own.has(e.change.id));
  const all = [...others, ...outbox.waiting];
  stored(outboxKey(), all.length ? JSON.stringify(all) : null);
  outbox.activity++;
}

export function resumeChanges() {
  if (history.state?.folder === server.state.folder) undoStacks = history.state.undoStacks;
  outbox.waiting = JSON.parse(stored(outboxKey()) ?? "[]");
  sendChanges();
}

export function discardChanges() {
  storeOutbox(outbox.waiting.splice(0));
  outbox.reason = null;
  showLabels();
}

function withChange(labels, { remove, add, seen, unseen, person }) {
  const renamed = (name) => (name === person?.old ? person.new : name);
  const gone = new Set([...remove, ...add].map(stretchKey));
  const stretches = [...labels.stretches.filter((each) => !gone.has(stretchKey(each))), ...add];
  return {
    stretches: inOrder(stretches.map((each) => ({ ...each, person: renamed(each.person) }))),
    unseen: minus(union([...minus(labels.unseen, seen), ...unseen]), stretches),
    person: renamed(labels.person),
    source: "",
  };
}

/** Work out `page.labels` from the server's answer and the waiting changes. */
export function showLabels() {
  const own = outbox.waiting.filter((edit) => edit.name === page.name).map((edit) => edit.change);
  page.labels = page.answer?.labels ? own.reduce(withChange, page.answer.labels) : null;
  const old = selected("stretch");
  if (old) {
    const distance = (s) => Math.abs(s.start_s - old.start_s) + Math.abs(s.end_s - old.end_s);
    const alike = page.labels?.stretches.filter((s) => s.label === old.label && overlaps(s, old));
    const item = alike?.toSorted((a, b) => distance(a) - distance(b))[0];
    page.selection = item ? { ...page.selection, item } : null;
  }
  findSuggestions();
  redraw();
}

async function sendChanges() {
  if (isSending) return;
  isSending = true;
  while (outbox.waiting.length) {
    const [edit] = outbox.waiting;
    try {
      const answer = await call("change", edit, { patienceMs: READING_MS });
      if (edit.name === page.name && page.answer)
        Object.assign(page.answer, answer, { is_learning: !server.state.model });
    } catch (error) {
      if (!error.isFinal) {
        outbox.reason = error.message;
        redraw();
        await pause(RESEND_MS);
        continue;
      }
      outbox.refusal = error.message;
    }
    outbox.waiting = outbox.waiting.filter((each) => each !== edit);
    outbox.reason = null;
    storeOutbox([edit]);
    showLabels();
  }
  isSending = false;
}

function send(change) {
  const edit = { folder: server.state.folder, name: page.name };
  outbox.waiting.push({ ...edit, change: { ...change, id: randomId() } });
  outbox.refusal = null;
  storeOutbox();
  showLabels();
  sendChanges();
  history.replaceState({ folder: server.state.folder, undoStacks }, "");
}

export function undoStack() {
  if (!undoStacks.has(page.name)) undoStacks.set(page.name, { done: [], undone: [] });
  return undoStacks.get(page.name);
}

/** Make a change that can be undone. See `Change` in labels.py. */
export function commit({ remove = [], add = [], seen = [], unseen = [], person = null }) {
  const before = page.labels.unseen;
  const after = withChange(page.labels, { remove, add, seen, unseen, person }).unseen;
  const change = { remove, add, seen: minus(before, after), unseen: minus(after, before), person };
  const isEmpty = !person && [remove, add, change.seen, change.unseen].every((l) => !l.length);
  // Even so, labels from a file come into the manifest.
  if (isEmpty && !page.labels.source) return;
  const stack = undoStack();
  stack.done = [...stack.done, change].slice(-MOST_UNDONE);
  stack.undone = [];
  send(change);
}

/** Take back the last change on the stack `from`. Returns what that did. */
export function takeBack(from, to) {
  const last = undoStack()[from].pop();
  if (!last) return null;
  const person = last.person && { old: last.person.new, new: last.person.old };
  const back = { remove: last.add, add: last.remove, seen: last.unseen, unseen: last.seen, person };
  undoStack()[to].push(back);
  send(back);
  return back;
}
