// Comforts for pages that work without them: noticing the payment, the countdown, copying, and going on without a click.
"use strict";

const page = document.body.dataset;
const element = (id) => document.getElementById(id);
let leaving = false;

// Going back to this page, or reloading it, must not send the payer off again.
if (page.self && new URLSearchParams(location.search).has("go")) history.replaceState(null, "", page.self);

function watch() {
  const began = Date.now();
  let timer;
  async function poll() {
    clearTimeout(timer);
    try {
      const reply = await fetch(page.status);
      const status = reply.ok ? await reply.json() : null;
      if (status && status.mark !== page.mark && !leaving) return location.replace(page.self);
    } catch (error) {
      // The next tick asks again.
    }
    clearTimeout(timer);
    timer = setTimeout(poll, document.hidden || Date.now() - began > 600000 ? 10000 : 2000);
  }
  document.addEventListener("visibilitychange", () => document.hidden || poll());
  timer = setTimeout(poll, 1000);
}

// Timers stop while a device sleeps, so both of these compare times instead of counting ticks.
function renew(image) {
  const address = image.src;
  let drawn = Date.now();
  setInterval(() => {
    if (Date.now() - drawn < image.dataset.renew * 1000) return;
    drawn = Date.now();
    image.src = address + "?at=" + drawn;
  }, 1000);
}

function countDown(countdown) {
  const end = Date.now() + countdown.dataset.left * 1000;
  const two = (n) => String(Math.floor(n)).padStart(2, "0");
  function tick() {
    const left = Math.max(0, Math.round((end - Date.now()) / 1000));
    countdown.hidden = left > 3600; // Beyond an hour, the date says more.
    element("deadline").hidden = !countdown.hidden;
    countdown.querySelector("b").textContent = two(left / 60) + ":" + two(left % 60);
  }
  tick();
  setInterval(tick, 1000);
}

function offerCopy(button) {
  const field = element("value");
  const label = button.textContent;
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(field.value);
    } catch (error) {
      field.select(); // Wallets' browsers and plain http have no clipboard API.
      if (!document.execCommand("copy")) return;
    }
    button.textContent = button.dataset.done;
    setTimeout(() => (button.textContent = label), 2500);
  });
}

// What the wallet reports back proves nothing, so it is ignored and the page goes on watching.
function offerWallet(button) {
  const bridge = button.dataset;
  const call = () => window[bridge.object][bridge.function](bridge.call, JSON.parse(bridge.arguments), () => {});
  const pay = () => (window[bridge.object] ? call() : document.addEventListener(bridge.ready, call, { once: true }));
  button.addEventListener("click", () => window[bridge.object] && call());
  if ("go" in bridge) pay();
}

for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString(document.documentElement.lang, { dateStyle: "medium", timeStyle: "short" });
}

for (const form of document.forms) {
  form.addEventListener("submit", (event) => {
    if (leaving) event.preventDefault();
    leaving = true;
    form.setAttribute("aria-busy", "true");
    // The payer may stop the load, or come back to the page as it was left.
    setTimeout(() => {
      leaving = false;
      form.removeAttribute("aria-busy");
    }, 15000);
  });
}
addEventListener("pageshow", (event) => event.persisted && page.self && location.replace(page.self));

if (page.status) watch();
if (element("scan")) renew(element("scan"));
if (element("countdown")) countDown(element("countdown"));
if (element("copy")) offerCopy(element("copy"));
if (element("bridge")) offerWallet(element("bridge"));
// A provider's form may have a field named "submit", which would hide the method.
if (document.querySelector("form[data-go]")) HTMLFormElement.prototype.submit.call(element("handover"));
