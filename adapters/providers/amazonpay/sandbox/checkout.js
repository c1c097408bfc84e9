// Stands in for Amazon's checkout.js: it takes the signed payload to the simulator, which opens the payer's page.
(() => {
  const start = new URL("checkout/start", document.currentScript.src);
  window.amazon = { Pay: { initCheckout(config) {
    start.search = new URLSearchParams(config.createCheckoutSessionConfig);
    location.replace(start);
  } } };
})();
