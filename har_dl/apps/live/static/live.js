// The live page: it shows the server's state, and can send it this phone's samples.
import { drawState } from "../../base/static/display.js";
import { byId, setMessage, setText } from "../../base/static/dom.js";
import { act, follow, server, urlOf } from "../../base/static/server.js";
import { raiseShield, setShield } from "../../base/static/shield.js";
import { Sender } from "./sender.js";

const SILENT = "No samples arrive. Is the phone's screen on, or its app still recording?";
let sender = null;

function senderProblem({ problem }) {
  if (!sender?.isOn) return sender?.problem;
  const isShown = [problem, server.lost].includes(sender.refusal);
  return (isShown ? null : sender.refusal) ?? sender.motion.lockWarning;
}

function draw() {
  const { state, lost } = server;
  const silence = state?.phase === "silent" ? SILENT : null;
  setMessage("connection", lost ?? silence);
  if (!state) return;
  const isSending = Boolean(sender?.isOn);
  drawState(lost ? { ...state, phase: "silent", status: "No connection", problem: null } : state);
  if (lost) setShield("No connection", lost);
  else if (!isSending) setShield("Stopped", sender?.problem ?? "");
  else if (state.session !== sender.session)
    setShield("–", sender.refusal ?? "Waiting for samples");
  else if (silence) setShield("–", silence);
  setMessage("sensor-problem", senderProblem(state));
  setText("switches", state.switches);
  setText("push-url", state.push_url ?? "(shown once a phone can reach this computer)");
  byId("help").hidden = !state.follows_phone || state.phase === "running" || isSending;
  byId("again").hidden = state.follows_phone || state.phase !== "finished";
  byId("start").hidden = !state.follows_phone || isSending;
  byId("stop").hidden = byId("lock").hidden = !isSending;
  byId("save").hidden = !state.timeline.length || Boolean(lost);
}

byId("start").addEventListener("click", () => {
  sender = new Sender();
  sender.run();
  draw();
});
byId("stop").addEventListener("click", () => {
  sender.stop();
  draw();
});
byId("lock").addEventListener("click", () => raiseShield());
byId("again").addEventListener("click", () => act("replay"));
byId("save").href = urlOf("timeline.csv");
follow(draw);
