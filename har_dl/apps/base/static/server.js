// Calls to the page's own server, each with the page's token.
import { pause } from "./dom.js";

const PATIENCE_MS = { GET: 5000, POST: 60000 };
const RETRY_MS = 1000;
const FRAME_MS = 20;
const NO_CONNECTION = "No connection to har-dl. Is it still running, and is this the same network?";

export function urlOf(path, query = {}) {
  const all = { ...Object.fromEntries(new URLSearchParams(location.search)), ...query };
  return `${path}?${new URLSearchParams(all)}`.replace(/\?$/, "");
}

/**
 * The answer's JSON; with a `body`, to a POST. An error has a sentence, the `status` if the server
 * answered, and `isFinal` if asking again cannot help.
 */
export async function call(path, body, { query, patienceMs } = {}) {
  const method = body ? "POST" : "GET";
  const signal = AbortSignal.timeout(patienceMs ?? PATIENCE_MS[method]);
  let answer;
  let text;
  try {
    const options = { method, body: JSON.stringify(body), signal, cache: "no-store" };
    answer = await fetch(urlOf(path, query), options);
    text = await answer.text();
    if (answer.ok) return JSON.parse(text);
  } catch {
    throw new Error(NO_CONNECTION);
  }
  const { status } = answer;
  throw Object.assign(new Error(text), { status, isFinal: [400, 413].includes(status) });
}

/** The latest `state` of the server, and the sentence `lost` while that cannot be renewed. */
export const server = { state: null, lost: null };

let drawPage = () => {};
let refused = null;

/** Draw the page anew, after a change that is not the server's. */
export const redraw = () => drawPage();

/** POST what the user asked for. `refusalOf` tells if the server declined. */
export async function act(path, body = {}) {
  const version = server.state?.version;
  refused = null;
  try {
    await call(path, body);
  } catch (error) {
    if (error.status) refused = { path, version, reason: error.message };
    else server.lost = error.message;
  }
  redraw();
}

/** Why the server declined the last `act`, if it had one of these paths and nothing has changed. */
export function refusalOf(...paths) {
  const holds = refused && !server.lost && refused.version === server.state?.version;
  return holds && paths.includes(refused.path) ? refused.reason : null;
}

/** Keep `server` up to date. After each attempt, so every few seconds, `prepare` and `draw`. */
export async function follow(draw, prepare = () => {}) {
  drawPage = draw;
  for (;;) {
    try {
      const query = { seen: server.lost ? "" : (server.state?.version ?? "") };
      Object.assign(server, { state: await call("state", undefined, { query }), lost: null });
    } catch (error) {
      server.lost = error.message;
    }
    await prepare();
    draw();
    await pause(server.lost || document.hidden ? RETRY_MS : FRAME_MS);
  }
}
