// Calls to the studio's server, each with the page's token.

const PATIENCE_MS = { GET: 8000, POST: 60000 };
const NO_CONNECTION =
  "No connection to the studio. Is it still running, and is this the same network? " +
  "You can go on recording: takes wait on this phone.";

export const urlOf = (path) => `${path}${location.search}`;

/** The answer's JSON. An error has a sentence, and `isFinal` if asking again cannot help. */
export async function call(path, body) {
  const method = body ? "POST" : "GET";
  const signal = AbortSignal.timeout(PATIENCE_MS[method]);
  let answer;
  let text;
  try {
    answer = await fetch(urlOf(path), { method, body: JSON.stringify(body), signal });
    text = await answer.text();
    if (answer.ok) return JSON.parse(text);
  } catch {
    throw new Error(NO_CONNECTION);
  }
  throw Object.assign(new Error(text), { isFinal: [400, 413].includes(answer.status) });
}
