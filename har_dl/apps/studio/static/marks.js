// Where in a take of a trigger each example lies: in the motion that follows its beep.

// People learn the rhythm of the beeps, and start a little early.
const EARLY_S = 0.3;
const SPREAD_S = 0.2;
// Motion is what exceeds this share of the way from the take's quiet to the example's peak.
const THRESHOLD_SHARE = 0.15;
const QUIET_QUANTILE = 0.1;
// A hand that is held still trembles by less.
const MIN_PEAK_MS2 = 0.4;
// Bursts this close are one motion. Of those further apart, a weak one is no part of the example.
const JOIN_S = 0.4;
const MIN_ENERGY_SHARE = 0.2;

/** For each row, the standard deviation of the acceleration around it, in m/s^2. */
function motionLevels(rows) {
  let [first, last] = [0, 0];
  return rows.map(([time]) => {
    while (rows[first][0] < time - SPREAD_S) first++;
    while (last < rows.length && rows[last][0] <= time + SPREAD_S) last++;
    const near = rows.slice(first, last);
    const mean = (term) => near.reduce((sum, row) => sum + term(row), 0) / near.length;
    const variance = (axis) => mean((row) => row[axis] ** 2) - mean((row) => row[axis]) ** 2;
    return { time, level: Math.sqrt(Math.max(0, variance(1) + variance(2) + variance(3))) };
  });
}

function burstsAbove(threshold, levels) {
  const bursts = [];
  for (const { time, level } of levels.filter((each) => each.level > threshold)) {
    if (!bursts.length || time - bursts.at(-1).end_s > JOIN_S)
      bursts.push({ start_s: time, energy: 0 });
    bursts.at(-1).end_s = time;
    bursts.at(-1).energy += level - threshold;
  }
  return bursts;
}

function markIn(levels, quiet) {
  const peak = Math.max(...levels.map((each) => each.level));
  const bursts = burstsAbove(quiet + THRESHOLD_SHARE * (peak - quiet), levels);
  const most = Math.max(...bursts.map((burst) => burst.energy));
  const strong = bursts.filter((burst) => burst.energy >= MIN_ENERGY_SHARE * most);
  if (peak < MIN_PEAK_MS2 || !(strong.at(-1)?.end_s - strong[0]?.start_s > SPREAD_S)) {
    return { start_s: levels[0].time, end_s: levels.at(-1).time, isDropped: true, isStill: true };
  }
  return { start_s: strong[0].start_s, end_s: strong.at(-1).end_s, isDropped: false };
}

/** A {start_s, end_s, isDropped} for each cue. One that an early end may have cut is dropped. */
export function fitMarks({ rows, cues, ending }) {
  if (!cues.length) return [];
  const levels = motionLevels(rows);
  const sorted = levels.map((each) => each.level).sort((a, b) => a - b);
  const quiet = sorted[Math.floor(QUIET_QUANTILE * sorted.length)];
  const edges = [...cues.map((cue) => cue - EARLY_S), Infinity];
  const marks = cues
    .map((_, n) => levels.filter(({ time }) => time >= edges[n] && time < edges[n + 1]))
    .filter((slot) => slot.length > 1)
    .map((slot) => markIn(slot, quiet));
  if (ending && marks.length) marks.at(-1).isDropped = true;
  return marks;
}
