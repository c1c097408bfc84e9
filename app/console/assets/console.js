// Every page works without this file. It adds copying, and keeps the overview fresh.
"use strict";

document.addEventListener("click", async ({ target }) => {
  const text = target.dataset?.copy;
  if (!text) return;
  await navigator.clipboard.writeText(text);
  target.textContent = "Copied";
  setTimeout(() => (target.textContent = "Copy"), 1500);
});
// Browsers offer the clipboard only over HTTPS and on loopback.
if (!navigator.clipboard) document.querySelectorAll("[data-copy]").forEach((button) => button.remove());

const refreshEvery = 5000;

async function refresh() {
  const pulse = document.getElementById("pulse");
  try {
    if (document.hidden) return;
    const answer = await fetch(location.href);
    if (answer.redirected) return location.reload(); // The session has ended.
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").getElementById("live");
    if (!fresh) throw new Error(answer.statusText);
    const shown = document.getElementById("live");
    const inUse = shown.contains(document.activeElement);
    if (!inUse) shown.replaceWith(fresh);
    pulse.textContent = inUse ? "Paused" : "Live";
    pulse.classList.toggle("stale", inUse);
  } catch {
    pulse.textContent = "The hub is not answering";
    pulse.classList.add("stale");
  } finally {
    setTimeout(refresh, refreshEvery);
  }
}

if (document.getElementById("live")) setTimeout(refresh, refreshEvery);
