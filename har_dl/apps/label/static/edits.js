// What can be done to the labels. Each function makes at most one change.
import { commit, takeBack } from "./changes.js";
import { hint, IGNORE, page, select, selected } from "./page.js";
import { holds, lengthOf, lengthText, minus, overlaps, spanOf, totalOf, within } from "./times.js";
import { centre, middleOf, tidyTime, wholeRecording } from "./view.js";

const isIgnored = (stretch) => stretch.label === IGNORE;
const touches = (a, b) => a.start_s <= b.end_s && b.start_s <= a.end_s;
export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** In a recording of several people, a time is theirs whose stretch comes last before it. */
export function personAt(time_s) {
  const { stretches, person } = page.labels;
  return stretches.findLast((each) => each.start_s <= time_s)?.person ?? person;
}

function newStretch(span, label, count = null) {
  const [start_s, end_s] = [span.start_s, span.end_s].map((t) => clampedTime(t));
  return { label, start_s, end_s, count, person: personAt(start_s), cells: {} };
}

const clampedTime = (time_s) => Math.min(+time_s.toFixed(3), page.recording.end_s);

/**
 * Put `news` in the place of `olds`. Other stretches give way to them and to the `cleared` time,
 * except that time to ignore lies over the classes.
 */
function exchange(olds, news, { cleared = [], seen = [] } = {}) {
  const { stretches, unseen } = page.labels;
  const pairs = olds.map((old, n) => [old, news[n]]);
  const extra = news.slice(olds.length);
  for (const other of stretches.filter((each) => !olds.includes(each))) {
    const over = news.filter((each) => isIgnored(each) === isIgnored(other));
    const parts = minus([other], [...over, ...cleared]);
    if (parts.length === 1 && lengthOf(parts[0]) === lengthOf(other)) continue;
    const [first, ...rest] = parts.map((part) => (parts[1] ? { ...part, count: null } : part));
    pairs.push([other, first]);
    extra.push(...rest);
  }
  pairs.sort((a, b) => !a[1] - !b[1]);
  const remove = pairs.map(([old]) => old);
  const add = [...pairs.map((pair) => pair[1]).filter(Boolean), ...extra];
  // Time that a stretch gives up amid unseen time is not known to be background.
  const freed = minus(remove, [...add, ...seen]).map((part) => spanOf(part.start_s, part.end_s));
  const doubtful = freed.filter((part) => unseen.some((each) => touches(each, part)));
  if (news.length) page.selection = { kind: "stretch", item: news[0] };
  commit({ remove, add, seen, unseen: doubtful });
}

/** Give the selection a class, or mark it as time to ignore. */
export function giveLabel(label) {
  const [stretch, item] = [selected("stretch"), page.selection?.item];
  if (!item || !lengthOf(item)) {
    return hint("First drag over the signal, or press I at the start and go to the end.");
  }
  if (label !== IGNORE) page.lastLabel = label;
  if (stretch) return stretch.label === label || exchange([stretch], [{ ...stretch, label }]);
  const fresh = newStretch(item, label, item.label === label ? item.count : null);
  exchange([], [fresh], { cleared: label === IGNORE ? [] : [fresh] });
}

export function acceptAll(suggestions) {
  const news = suggestions.map((each) => newStretch(each, each.label, each.count));
  exchange([], news);
}

/** Give a disagreement the predicted label, as a part of any such stretch that it touches. */
export function takePrediction(place) {
  const fresh = newStretch(place, place.predicted);
  if (place.predicted === "background")
    return exchange([], [], { cleared: [fresh], seen: [fresh] });
  const near = spanOf(fresh.start_s - 0.1, fresh.end_s + 0.1);
  const alike = page.labels.stretches.filter((s) => s.label === fresh.label && touches(s, near));
  const start_s = Math.min(...[fresh, ...alike].map((each) => each.start_s));
  const end_s = Math.max(...[fresh, ...alike].map((each) => each.end_s));
  const most = page.labels.stretches.find(
    (s) =>
      s.label === place.labelled && totalOf(minus([s], [fresh])) < Math.min(2, lengthOf(s) / 2),
  );
  if (most && !alike.length) exchange([most], [{ ...most, label: fresh.label }]);
  else exchange(alike, [{ ...(alike[0] ?? fresh), start_s, end_s }]);
}

/** Give a stretch or suggestion other ends. A neighbour that shared one goes on sharing it. */
export function moveEnds(kind, item, span) {
  if (lengthOf(span) <= 0) return hint("A stretch must end after its start.");
  if (kind === "suggestion") {
    return exchange([], [newStretch(span, item.label, item.count)], { seen: [item] });
  }
  const [olds, news] = [[item], [{ ...item, ...span }]];
  for (const other of page.labels.stretches.filter((s) => isIgnored(s) === isIgnored(item))) {
    const follows = other.start_s === item.end_s && span.end_s < item.end_s;
    const leads = other.end_s === item.start_s && span.start_s > item.start_s;
    if (follows || leads) olds.push(other);
    if (follows) news.push({ ...other, start_s: span.end_s });
    if (leads) news.push({ ...other, end_s: span.start_s });
  }
  exchange(olds, news);
}

export function startAtCursor() {
  const [item, at_s] = [selected("stretch", "suggestion"), tidyTime(page.cursor_s)];
  if (item && at_s < item.end_s) moveEnds(page.selection.kind, item, spanOf(at_s, item.end_s));
  else select("range", spanOf(at_s, at_s), { isOpen: true, anchor_s: at_s });
}

export function endAtCursor() {
  const [item, at_s] = [selected("stretch", "suggestion", "range"), tidyTime(page.cursor_s)];
  if (!item) hint("Select a stretch first, or begin one with I.");
  else if (page.selection.isOpen) select("range", item);
  else if (!selected("range")) moveEnds(page.selection.kind, item, spanOf(item.start_s, at_s));
  else if (item.start_s < at_s) select("range", spanOf(item.start_s, at_s));
}

export function split() {
  const at_s = tidyTime(page.cursor_s);
  const candidates = [selected("stretch"), ...page.labels.stretches];
  const stretch = candidates.find((each) => each && holds(each, at_s) && each.start_s < at_s);
  if (!stretch) return hint("Put the cursor inside a stretch to split it there.");
  const part = { ...stretch, count: null };
  exchange(
    [stretch],
    [
      { ...part, end_s: at_s },
      { ...part, start_s: at_s },
    ],
  );
}

export function mergeWithNext() {
  const first = selected("stretch");
  const isNext = (each) => each.start_s > first.start_s && isIgnored(each) === isIgnored(first);
  const next = first && page.labels.stretches.find(isNext);
  if (!next) return hint("Select a stretch that has another after it.");
  const counts = [first.count, next.count];
  const cells = Object.entries({ ...next.cells, ...first.cells }).map(([name, text]) => {
    const texts = new Set([text, next.cells[name]].filter(Boolean));
    return [name, [...texts].join("; ")];
  });
  const count = counts.includes(null) ? null : counts[0] + counts[1];
  const end_s = Math.max(first.end_s, next.end_s);
  exchange([first, next], [{ ...first, end_s, count, cells: Object.fromEntries(cells) }]);
  const between = lengthText(Math.max(next.start_s - first.end_s, 0));
  hint(`Merged with the ${next.label} that came ${between} after it.`);
}

export function removeSelection() {
  const [stretch, range] = [selected("stretch"), selected("range")];
  if (stretch) exchange([stretch], []);
  else if (range) exchange([], [], { cleared: [range] });
  else return hint("Select a stretch first.");
  select(null);
}

export function setCount(text) {
  const [stretch, count] = [selected("stretch"), text.trim() ? +text.replace(",", ".") : null];
  if (!(count >= 0 && count < 1e9)) return hint("A count is a number, or is left empty.");
  const rounded = count && +count.toFixed(2);
  if (stretch && rounded !== stretch.count) exchange([stretch], [{ ...stretch, count: rounded }]);
}

/** It names the whole recording's person, unless that has several. */
export function setPerson(name) {
  const stretch = selected("stretch");
  const old = stretch?.person ?? personAt(page.cursor_s);
  const hasSeveral = page.labels.stretches.some((each) => each.person !== old);
  if (name === old) return;
  if (stretch && hasSeveral) exchange([stretch], [{ ...stretch, person: name }]);
  else commit({ person: { old, new: name } });
}

export function markSeen(span) {
  const dropped = page.suggestions.filter((each) => overlaps(each, span)).length;
  const gained = lengthText(totalOf(within([span], page.labels.unseen)));
  commit({ seen: [span] });
  const also = dropped ? ` That has rejected ${plural(dropped, "suggestion")}.` : "";
  hint(`${gained} more count as background.${also}`);
}

export const markSeenSoFar = () =>
  markSeen(selected("range") ?? spanOf(0, tidyTime(page.cursor_s)));

export function markUnseen() {
  commit({
    unseen: [selected("range") ?? spanOf(tidyTime(page.cursor_s), wholeRecording().end_s)],
  });
}

/** Undo from "done" to "undone", or redo the other way, and show where. */
export function undoOrRedo(from, to) {
  page.selection = null;
  const change = takeBack(from, to);
  if (!change) return hint(`There is nothing to ${from === "done" ? "undo" : "redo"} here.`);
  const [place] = [...change.add, ...change.remove, ...change.seen, ...change.unseen];
  if (place && !overlaps(place, page.view)) centre(middleOf(place));
  const isAdded = (s) => s.start_s === place.start_s && s.label === place.label;
  if (change.add.length) select("stretch", page.labels.stretches.find(isAdded));
}
