// The studio's panel for training and its result.
import { byId, setList, setMessage, setText } from "../../base/static/dom.js";
import { act, refusalOf, server, urlOf } from "../../base/static/server.js";
import { canTry, trialProblem } from "./trying.js";

const OUTDATED = "The takes have changed since. Train again to use them as they are now.";
const UNTRAINED = {
  activities:
    "Until you train, “Try it” runs the ready-made model: still, walking, stairs, running, cycling or other.",
  triggers: "Once you have trained, “Try it” flashes and sounds for each gesture.",
};
const DOWNLOADS = { report: "report.html", "download-model": "model.onnx", "download-page": "try" };

export function drawTraining(kind) {
  const { training, cannot_try } = server.state;
  const { plan, obstacle, result, failure } = training[kind];
  const progress = Object.values(training).find((each) => each.progress)?.progress;
  const isDue = Boolean(plan) && (!result || result.outdated);
  setText("plan", plan ?? obstacle);
  setMessage("train-problem", refusalOf("train", "cancel") ?? trialProblem() ?? failure);
  byId("training").hidden = byId("cancel").hidden = !progress;
  byId("cancel").disabled = Boolean(server.lost);
  setText("stage", progress?.words ?? "");
  byId("progress").value = progress?.share ?? 0;
  Object.assign(byId("train"), {
    hidden: Boolean(progress),
    disabled: !plan || Boolean(server.lost),
    onclick: () => act("train", { kind }),
  });
  byId("train").classList.toggle("primary", isDue);
  byId("result").hidden = !result || Boolean(progress);
  setText("score", result?.headline ?? "");
  setList("meaning", [...(result?.meaning ?? []), ...(result?.outdated ? [OUTDATED] : [])]);
  for (const [id, path] of Object.entries(DOWNLOADS)) byId(id).href = urlOf(path, { kind });
  byId("downloads").hidden = Boolean(server.lost);
  byId("try").hidden = byId("download-page").hidden = Boolean(cannot_try);
  byId("try").disabled = !canTry(kind);
  byId("try").classList.toggle("primary", Boolean(result) && !isDue && !progress);
  const trained =
    result && `“Try it” runs your model in this browser: ${result.classes.join(", ")}.`;
  const offline = server.lost && !canTry(kind) ? "Train and “Try it” need the computer." : null;
  setText("try-hint", cannot_try ?? offline ?? trained ?? UNTRAINED[kind]);
  byId("try-hint").className = cannot_try ? "caution" : "hint";
}

byId("cancel").addEventListener("click", () => act("cancel"));
