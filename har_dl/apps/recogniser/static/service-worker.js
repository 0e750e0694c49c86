// Keeps the page for use offline. Online, the host's copy is taken, so a new model arrives.
const CACHE = `har-dl ${self.registration.scope}`;
const PATIENCE_MS = 5000;

self.addEventListener("install", (event) => {
  event.waitUntil(caches.open(CACHE).then((cache) => cache.add("index.html")));
  self.skipWaiting();
});

async function freshOrKept() {
  const cache = await caches.open(CACHE);
  const fresh = await fetch("index.html", { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(
    () => null,
  );
  if (fresh?.ok) await cache.put("index.html", fresh).catch(() => null);
  // Some hosts redirect index.html to its folder, and a browser takes no redirected page from here.
  const kept = await cache.match("index.html");
  return new Response(kept.body, { headers: { "Content-Type": "text/html; charset=utf-8" } });
}

self.addEventListener("fetch", (event) => {
  const { scope } = self.registration;
  const isPage = [scope, `${scope}index.html`].includes(event.request.url.split(/[?#]/)[0]);
  if (isPage) event.respondWith(freshOrKept());
});
