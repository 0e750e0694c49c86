// The studio's panel for training, its result, and trying a model.
import { byId, setList, setMessage, setText } from "../../base/static/dom.js";
import { call, urlOf } from "../../base/static/server.js";

const OUTDATED = "The takes have changed since. Train again to use them as they are now.";
const READY_MADE =
  "Until you train, “Try it” runs the ready-made model: still, walking, stairs, running, cycling or other.";
let askedInVain = null;

export function drawTraining({ training, cannot_try }) {
  const { plan, obstacle, progress, result, failure } = training;
  setText("plan", plan ?? obstacle);
  setMessage("train-problem", askedInVain ?? failure);
  byId("training").hidden = byId("cancel").hidden = !progress;
  setText("stage", progress?.words ?? "");
  byId("progress").value = progress?.share ?? 0;
  const isDue = Boolean(plan) && (!result || result.outdated);
  Object.assign(byId("train"), { hidden: Boolean(progress), disabled: !plan });
  byId("train").classList.toggle("primary", isDue);
  byId("result").hidden = !result || Boolean(progress);
  setText("score", result?.headline ?? "");
  setList("meaning", [...(result?.meaning ?? []), ...(result?.outdated ? [OUTDATED] : [])]);
  byId("try").hidden = byId("download-page").hidden = Boolean(cannot_try);
  byId("try").classList.toggle("primary", Boolean(result) && !isDue && !progress);
  const trained =
    result && `“Try it” runs your model in this browser: ${result.classes.join(", ")}.`;
  setText("try-hint", cannot_try ?? trained ?? READY_MADE);
  byId("try-hint").className = cannot_try ? "caution" : "hint";
}

for (const action of ["train", "cancel"]) {
  byId(action).addEventListener("click", async () => {
    askedInVain = await call(action, {}).then(
      () => null,
      (error) => error.message,
    );
    setMessage("train-problem", askedInVain);
  });
}
byId("try").href = byId("download-page").href = urlOf("try");
byId("report").href = urlOf("report.html");
byId("download-model").href = urlOf("model.onnx");
