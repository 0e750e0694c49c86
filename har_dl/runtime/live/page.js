"use strict";
// Labels are the user's text: they reach the page through textContent and title only.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b5ea7",
                 "#b5b820", "#8c564b", "#17becf", "#e7298a", "#2f6b2f"];
const NO_CLASS_COLOUR = "#98a0a8";
const SILENCE_MS = 5000;
const byId = (id) => document.getElementById(id);
const percent = (share) => `${Math.round(100 * share)}%`;
let shown = null;

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

// Text that is set again loses its selection, and is read out again.
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function colourOf(state, label) {
  const index = state.classes.indexOf(label);
  return index < 0 ? NO_CLASS_COLOUR : COLOURS[index % COLOURS.length];
}

function drawProbabilities(state) {
  const list = byId("probabilities");
  if (JSON.stringify(shown?.classes) !== JSON.stringify(state.classes)) {
    list.replaceChildren(...state.classes.map((name) => {
      const row = element("li", ""), track = element("div", "track");
      row.title = name;
      row.style.setProperty("--colour", colourOf(state, name));
      track.append(element("div", "bar"));
      row.append(element("div", "swatch"), element("span", "name", name), track,
                 element("span", "share"));
      return row;
    }));
  }
  [...list.children].forEach((row, index) => {
    const share = state.probabilities[index];
    row.querySelector(".bar").style.width = percent(share ?? 0);
    row.querySelector(".share").textContent = share === undefined ? "–" : percent(share);
  });
}

function drawSignal({ signal, signal_span_s: span, now_s: now }) {
  const canvas = byId("signal"), scale = window.devicePixelRatio;
  const width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * scale;
  canvas.height = height * scale;
  setText("signal-span", `last ${span} s`);
  if (!signal.length) return;
  const values = signal.flatMap((row) => row.slice(1));
  const low = 5 * Math.floor(Math.min(-1, ...values) / 5);
  const high = 5 * Math.ceil(Math.max(1, ...values) / 5);
  const yOf = (value) => 8 + (height - 16) * (high - value) / (high - low);
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.fillStyle = getComputedStyle(byId("status")).color;
  for (const value of [low, 0, high]) pen.fillText(value, 4, yOf(value));
  pen.lineWidth = 1.4;
  pen.lineJoin = "round";
  ["x", "y", "z"].forEach((axis, index) => {
    pen.strokeStyle = getComputedStyle(document.querySelector(`.${axis}`)).color;
    pen.beginPath();
    signal.forEach((row, n) => {
      const x = width - (width - 28) * (now - row[0]) / span, y = yOf(row[index + 1]);
      if (n && row[0] - signal[n - 1][0] <= 0.5) pen.lineTo(x, y);
      else pen.moveTo(x, y);
    });
    pen.stroke();
  });
}

function drawTimeline(state) {
  const minutes = Math.max(1, Math.ceil(Math.min(state.now_s, state.timeline_span_s) / 60));
  const span = 60 * minutes, from = state.now_s - span;
  setText("timeline-span", `last ${minutes} min`);
  byId("timeline").replaceChildren(...state.timeline.map(({ start_s, end_s, label }) => {
    const block = element("div", "");
    block.title = label;
    block.style.left = `${100 * (start_s - from) / span}%`;
    block.style.width = `${100 * (end_s - start_s) / span}%`;
    block.style.background = colourOf(state, label);
    return block;
  }));
}

function draw(state) {
  document.body.className = state.phase === "running" ? "running" : "stale";
  setText("model", state.model);
  setText("status", state.status);
  setText("problem", state.problem ?? "");
  byId("problem").hidden = !state.problem;
  byId("help").hidden = state.phase !== "waiting";
  setText("activity", state.label ?? "–");
  byId("activity").classList.toggle("long", state.label?.length > 16);
  const share = state.probabilities[state.classes.indexOf(state.label)];
  setText("confidence", share !== undefined ? `${percent(share)} sure`
    : state.label ? "no class fits well" : "no full window yet");
  setText("steps", String(state.steps));
  if (JSON.stringify(shown?.notes) !== JSON.stringify(state.notes)) {
    byId("notes").replaceChildren(...state.notes.map((note) => element("li", "", note)));
  }
  drawProbabilities(state);
  drawTimeline(state);
  drawSignal(state);
  shown = state;
}

function showLost() {
  document.body.className = "stale";
  setText("status", "No connection to har-dl live");
}

// The server speaks every second. A browser does not notice a dead Wi-Fi link by itself, and
// gives up for good on a refusal, so silence starts a new connection.
function connect() {
  const events = new EventSource(`events${location.search}`);
  const retry = () => { events.close(); showLost(); connect(); };
  let timer = setTimeout(retry, SILENCE_MS);
  events.onerror = showLost;
  events.onmessage = (event) => {
    clearTimeout(timer);
    timer = setTimeout(retry, SILENCE_MS);
    draw(JSON.parse(event.data));
  };
}

setText("push-url", new URL(`data${location.search}`, location.href).href);
window.addEventListener("resize", () => shown && drawSignal(shown));
connect();
