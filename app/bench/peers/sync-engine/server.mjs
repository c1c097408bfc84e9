// stripe-sync-engine behind the least HTTP server that can carry it. Usage: node server.mjs DATABASE_URL PORT SECRET
import { createServer } from "node:http";
import { createRequire } from "node:module";

// Its ES module cannot find its migrations.
const { StripeSync, runMigrations } = createRequire(import.meta.url)("@supabase/stripe-sync-engine");

const [databaseUrl, port, secret] = process.argv.slice(2);
await runMigrations({ databaseUrl, schema: "stripe", logger: { info() {}, error: console.error } });

// The benchmark's events are final, and related objects are not fetched, so the engine never calls Stripe.
const sync = new StripeSync({
  poolConfig: { connectionString: databaseUrl, max: 20 },
  stripeSecretKey: "sk_test_unused",
  stripeWebhookSecret: secret,
  backfillRelatedEntities: false,
});

createServer((request, response) => {
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    if (request.method === "GET") return response.end();
    sync.processWebhook(Buffer.concat(chunks), request.headers["stripe-signature"]).then(
      () => response.end(),
      (error) => response.writeHead(400).end(String(error)),
    );
  });
}).listen(Number(port), "127.0.0.1");
