// The exported page, which holds its model.
import { byId } from "../../base/static/dom.js";
import { openModel } from "./recognising.js";

if (document.querySelector("link[rel=manifest]")) {
  navigator.serviceWorker?.register("service-worker.js").catch(() => null);
}
openModel(JSON.parse(byId("model-data").textContent));
