// Spans of time, which are objects with start_s and end_s, and times as text.

export const lengthOf = (span) => span.end_s - span.start_s;
export const spanOf = (start_s, end_s) => ({ start_s, end_s });
export const overlaps = (a, b) => a.start_s < b.end_s && b.start_s < a.end_s;
export const holds = (span, time_s) => span.start_s <= time_s && time_s < span.end_s;
export const inOrder = (spans) => spans.toSorted((a, b) => a.start_s - b.start_s);
export const clamp = (value, least, most) => Math.max(least, Math.min(value, most));
export const totalOf = (spans) => spans.reduce((sum, span) => sum + lengthOf(span), 0);

/** The same time in as few spans as can be, in order. */
export function union(spans) {
  const joined = [];
  for (const span of inOrder(spans)) {
    const last = joined.at(-1);
    if (last && span.start_s <= last.end_s) last.end_s = Math.max(last.end_s, span.end_s);
    else joined.push(spanOf(span.start_s, span.end_s));
  }
  return joined;
}

/** The parts of each span that `others` leave free. They keep its other fields. */
export function minus(spans, others) {
  const taken = union(others);
  const parts = [];
  let first = 0;
  for (const span of inOrder(spans)) {
    while (first < taken.length && taken[first].end_s <= span.start_s) first++;
    let { start_s } = span;
    for (let n = first; n < taken.length && taken[n].start_s < span.end_s; n++) {
      if (start_s < taken[n].start_s) parts.push({ ...span, start_s, end_s: taken[n].start_s });
      start_s = taken[n].end_s;
    }
    if (start_s < span.end_s) parts.push({ ...span, start_s });
  }
  return parts;
}

export const within = (spans, others) => minus(spans, minus([spanOf(-1e12, 1e12)], others));

/** Such as 2:01.1 or 1:02:01.1, which a manifest takes too. */
export function timeText(time_s, decimals = 1) {
  const [whole, fraction] = Math.max(time_s, 0).toFixed(decimals).split(".");
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  const hours = Math.floor(whole / 3600);
  const front = hours ? `${hours}:${two(whole / 60)}` : Math.floor(whole / 60);
  return `${front}:${two(whole)}${fraction ? `.${fraction}` : ""}`;
}

export const lengthText = (seconds) =>
  seconds < 60 ? `${+seconds.toFixed(seconds < 1 ? 3 : 1)} s` : timeText(seconds, 0);

/** NaN unless the text is in seconds, or as `timeText` writes it. */
export function parseTime(text) {
  const plain = text.trim().replace(",", ".");
  if (!/^(\d+:){0,2}\d+\.?\d*$/.test(plain)) return Number.NaN;
  return plain.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
}
