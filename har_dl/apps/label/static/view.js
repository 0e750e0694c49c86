// The part of the recording that is in view, and the cursor.
import { stored } from "../../base/static/dom.js";
import { redraw, server } from "../../base/static/server.js";
import { page } from "./page.js";
import { clamp, holds, lengthOf, spanOf } from "./times.js";

const FEWEST_SAMPLES = 8;
const placeKey = () => `har-dl label place ${server.state.folder} ${page.name}`;

export const wholeRecording = () => spanOf(0, page.recording.end_s);
export const middleOf = (span) => (span.start_s + span.end_s) / 2;

/** As many as a pixel tells apart, so that a manifest has no digits that mean nothing. */
export const timeDecimals = () => (lengthOf(page.view) < 10 ? 3 : 2);

export const tidyTime = (time_s) => clamp(+time_s.toFixed(timeDecimals()), 0, page.recording.end_s);

export function keepPlace() {
  const { view, cursor_s, shownSensors } = page;
  if (page.recording) stored(placeKey(), JSON.stringify({ view, cursor_s, shownSensors }));
}

export function restorePlace(usualSensors) {
  const place = JSON.parse(stored(placeKey())) ?? { view: wholeRecording(), cursor_s: 0 };
  const known = page.recording.sensors.map((each) => each.name);
  const shown = known.filter((name) => place.shownSensors?.includes(name));
  page.shownSensors = shown.length ? shown : usualSensors;
  setView(place.view.start_s, lengthOf(place.view));
  page.cursor_s = tidyTime(place.cursor_s);
}

function possibleLength(length_s) {
  const { end_s, interval_s } = page.recording;
  return Math.min(Math.max(length_s, FEWEST_SAMPLES * interval_s, 0.01), end_s);
}

export function setView(start_s, length_s = lengthOf(page.view)) {
  const length = possibleLength(length_s);
  const start = clamp(start_s, 0, page.recording.end_s - length);
  page.view = spanOf(start, start + length);
  redraw();
}

export const pan = (share) => setView(page.view.start_s + share * lengthOf(page.view));

/** `at_s` stays where it is on the screen. */
export function zoom(factor, at_s) {
  const fixed_s = at_s ?? (isInView(page.cursor_s) ? page.cursor_s : middleOf(page.view));
  const length_s = possibleLength(lengthOf(page.view) / factor);
  setView(fixed_s - ((fixed_s - page.view.start_s) * length_s) / lengthOf(page.view), length_s);
}

export const isInView = (time_s) => holds(page.view, time_s) || time_s === page.view.end_s;

export function centre(time_s, length_s = lengthOf(page.view)) {
  setView(time_s - possibleLength(length_s) / 2, length_s);
}

/** The zoom changes only if the span would be too long or too short to judge. */
export function reveal(span) {
  const share = lengthOf(span) / lengthOf(page.view);
  const margin_s = 0.05 * lengthOf(page.view);
  if (share > 0.85 || share < 0.03) centre(middleOf(span), 4 * lengthOf(span));
  else if (!isInView(span.start_s - margin_s) || !isInView(span.end_s + margin_s)) {
    centre(middleOf(span));
  }
  setCursor(span.start_s);
}

export function setCursor(time_s) {
  page.cursor_s = clamp(time_s, 0, page.recording.end_s);
  if (page.selection?.isOpen) {
    const ends = [page.selection.anchor_s, tidyTime(page.cursor_s)];
    page.selection.item = spanOf(Math.min(...ends), Math.max(...ends));
  }
  redraw();
}

/** Where the cursor leaves the view, that follows. */
export function moveCursor(time_s) {
  const length_s = lengthOf(page.view);
  setCursor(time_s);
  if (page.cursor_s > page.view.end_s) setView(page.cursor_s - 0.25 * length_s);
  if (page.cursor_s < page.view.start_s) setView(page.cursor_s - 0.75 * length_s);
}
