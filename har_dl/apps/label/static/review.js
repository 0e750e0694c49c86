// Going through stretches, suggestions and a run's disagreements.
import { call, server } from "../../base/static/server.js";
import { commit } from "./changes.js";
import { acceptAll, giveLabel, plural, takePrediction } from "./edits.js";
import { openRecording } from "./opening.js";
import { hint, openDisagreements, page, select, selected } from "./page.js";
import { isInView, reveal } from "./view.js";

let lastDisagreement = null;

function goTo(kind, item) {
  select(kind, item);
  reveal(item);
}

/** The first of `items` after the selection or the cursor, or with a `step` of -1 before it. */
function neighbourIn(items, step) {
  const own = selected("stretch", "suggestion");
  const isHere = own && isInView(own.start_s) && isInView(page.cursor_s);
  const from_s = isHere ? own.start_s : page.cursor_s;
  if (step < 0) return items.findLast((each) => each.start_s < from_s && each !== own);
  return items.find((each) => (isHere ? each.start_s : each.end_s) > from_s && each !== own);
}

export function stepStretch(step) {
  const stretch = neighbourIn(page.labels.stretches, step);
  if (stretch) goTo("stretch", stretch);
  else hint(`There is no stretch ${step > 0 ? "after" : "before"} this.`);
}

export function stepSuggestion(step) {
  const next = neighbourIn(page.suggestions, step) ?? page.suggestions.at(step > 0 ? 0 : -1);
  if (next) goTo("suggestion", next);
  else hint("There is no suggestion here. W says that this recording has been looked through.");
}

/** Pressed again, it goes on to the next least certain. */
export function goToLeastCertain() {
  const order = page.suggestions.toSorted((a, b) => a.confidence - b.confidence);
  const next = page.selection?.byCertainty ? order.indexOf(page.selection.item) + 1 : 0;
  if (!order.length) return stepSuggestion(1);
  goTo("suggestion", order[next % order.length]);
  page.selection.byCertainty = true;
}

/** Decide on the selected suggestion, and go on in the order in which it was come to. */
function decide(change) {
  const { item, byCertainty } = page.selection;
  change(item);
  const later = page.suggestions.find((each) => each.start_s >= item.start_s);
  if (byCertainty) goToLeastCertain();
  else if (later) goTo("suggestion", later);
  else stepSuggestion(1);
}

export function accept() {
  if (selected("suggestion")) decide((item) => acceptAll([item]));
  else if (selected("disagreement")) {
    takePrediction(page.selection.item);
    stepDisagreement(1);
  } else if (selected("range") && page.lastLabel) giveLabel(page.lastLabel);
  else if (selected("range")) hint("Press the key of a class, or C to name one.");
  else stepSuggestion(1);
}

export async function reject() {
  const place = selected("disagreement");
  if (selected("suggestion")) decide((item) => commit({ seen: [item] }));
  else if (!place) hint("Select a suggestion first, with N or a click.");
  else {
    for (const each of server.state.disagreements) each.is_kept ||= each.id === place.id;
    stepDisagreement(1);
    await call("keep", { yes: true, text: place.id }).catch((error) => hint(error.message));
  }
}

export function acceptInView() {
  const shown = page.suggestions.filter((s) => isInView(s.start_s) && isInView(s.end_s));
  acceptAll(shown);
  select(null);
  hint(`Accepted ${plural(shown.length, "suggestion")}.`);
}

export function selectDisagreement(place) {
  lastDisagreement = place.id;
  select("disagreement", place);
}

/** They are in the order of their weight, across the recordings. */
export async function stepDisagreement(step) {
  const all = server.state.disagreements;
  if (!all) return hint("Start har-dl label with --run RUN to check the labels against a run.");
  const last = all.findIndex((each) => each.id === lastDisagreement);
  for (const place of step > 0 ? all.slice(last + 1) : all.slice(0, Math.max(last, 0)).reverse()) {
    if (place.is_kept) continue;
    lastDisagreement = place.id;
    await openRecording(place.recording);
    if (lastDisagreement !== place.id || page.name !== place.recording) return;
    if (openDisagreements().some((each) => each.id === place.id))
      return goTo("disagreement", place);
  }
  lastDisagreement = null;
  select(null);
  hint("That was the last disagreement.");
}
