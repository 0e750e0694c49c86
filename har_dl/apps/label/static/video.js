// The video follows the cursor, and while it plays the cursor follows it.
import { byId, element, fill, setMessage, setText } from "../../base/static/dom.js";
import { call, redraw, urlOf } from "../../base/static/server.js";
import { hint, page } from "./page.js";
import { clamp } from "./times.js";
import { moveCursor } from "./view.js";

// A browser does not tell a video's frame rate.
const VIDEO_FRAME_S = 1 / 30;
const player = () => byId("video");
// While `isAligning`, the two move apart, so that one moment can be found in each.
export const film = { isAligning: false, source: null, shown_s: null };

export const chosenVideo = () => (page.recording?.video?.name ? page.recording.video : null);

async function chooseVideo(video) {
  page.recording.video = video;
  film.shown_s = null;
  redraw();
  await call("video", { name: page.name, video }).catch((error) => hint(error.message));
}

export function playOrPause() {
  if (!chosenVideo()) hint("Put a video with the recording's name beside it, and reload the page.");
  else if (player().paused) player().play().catch(redraw);
  else {
    player().pause();
    takeVideoTime();
  }
}

/** A frame of the video, or without one a sample. */
export function stepFinely(step) {
  player().pause();
  const step_s = step * (chosenVideo() ? VIDEO_FRAME_S : page.recording.interval_s);
  if (film.isAligning) player().currentTime += step_s;
  else moveCursor(page.cursor_s + step_s);
}

export function toggleAligning() {
  if (!chosenVideo()) return playOrPause();
  player().pause();
  Object.assign(film, { isAligning: !film.isAligning, shown_s: null });
  redraw();
}

export function finishAligning() {
  const offset_s = +(player().currentTime - page.cursor_s).toFixed(3);
  toggleAligning();
  chooseVideo({ name: chosenVideo().name, offset_s });
  hint("The video is in step with the signal now.");
}

function takeVideoTime() {
  const video = chosenVideo();
  // Unless the cursor has just been put elsewhere, to which the video is about to go.
  if (!video || film.isAligning || film.shown_s !== page.cursor_s || player().seeking) return;
  moveCursor(player().currentTime - video.offset_s);
  film.shown_s = page.cursor_s;
}

function followVideo() {
  takeVideoTime();
  if (!player().paused) requestAnimationFrame(followVideo);
}

function followCursor(video) {
  // Seeks that pile up make a video lag, so the next waits for the last.
  const isReady = player().readyState && !player().seeking;
  if (film.isAligning || !isReady || film.shown_s === page.cursor_s) return;
  film.shown_s = page.cursor_s;
  player().currentTime = clamp(page.cursor_s + video.offset_s, 0, player().duration);
}

export function drawVideo() {
  const [video, names] = [chosenVideo(), page.recording?.videos ?? []];
  const source = video && urlOf("video", { name: page.name, video: video.name });
  if (source !== film.source) {
    Object.assign(film, { source, isAligning: false, shown_s: null });
    if (source) player().src = source;
    else player().removeAttribute("src");
    player().load();
  }
  byId("video-choice").parentElement.hidden = !names.length;
  fill("video-choice", ["", ...names], (all) =>
    all.map((name) => Object.assign(element("option", "", name || "none"), { value: name })),
  );
  byId("video-choice").value = video?.name ?? "";
  byId("film").hidden = !video;
  if (!video) return;
  followCursor(video);
  const at_s = page.cursor_s + video.offset_s;
  const isOutside = !film.isAligning && (at_s < 0 || at_s > player().duration);
  const failure = "This browser cannot play the video. Convert it to MP4 (H.264) or WebM.";
  setMessage(
    "video-note",
    player().error ? failure : isOutside && "The video does not cover this time.",
  );
  player().classList.toggle("outside", isOutside);
  player().controls = film.isAligning;
  byId("aligning").hidden = !film.isAligning;
  setText("play-text", player().paused ? "Play" : "Pause");
}

export function listenToVideo() {
  for (const type of ["loadedmetadata", "seeked", "pause", "play", "error"]) {
    player().addEventListener(type, redraw);
  }
  player().addEventListener("play", followVideo);
  // With the focus, its own keys would act beside ours.
  player().addEventListener("focus", () => player().blur());
  byId("video-choice").addEventListener("change", ({ target }) => {
    chooseVideo({ name: target.value, offset_s: 0 });
    target.blur();
  });
  byId("speed").addEventListener("change", ({ target }) => {
    Object.assign(player(), { playbackRate: +target.value, defaultPlaybackRate: +target.value });
    target.blur();
  });
}
