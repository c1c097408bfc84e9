// A small shop on the client that openapi-typescript generates. It must type-check strictly, and then work.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import createClient from "openapi-fetch";
import { Webhook } from "standardwebhooks";
import type { paths, webhooks } from "./payhub.js";

type PaymentEvent = webhooks["payment"]["post"]["requestBody"]["content"]["application/json"];

const dev = JSON.parse(readFileSync(".payhub/dev.json", "utf8"));
const connect = (key: string) => createClient<paths>({ baseUrl: dev.api_url, headers: { Authorization: `Bearer ${key}` } });
const app = connect(dev.api_key);
const control = (route: string, body: object) => fetch(`${dev.sandbox_url}/control/${route}`, { method: "POST", body: JSON.stringify(body) });

function ok<T>(answer: { data?: T; error?: { detail: string } }): T {
  if (!answer.data) throw new Error(answer.error?.detail);
  return answer.data;
}

async function pay(id: string) {
  const read = async () => ok(await app.GET("/v1/payments/{id}", { params: { path: { id } } }));
  await control("pay", { reference: (await read()).attempts[0].reference });
  await control("clock", { advance: "1m" });
  return read();
}

let secret = "";
const events: PaymentEvent[] = [];
const server = createServer(async (request, response) => {
  let body = "";
  for await (const chunk of request) body += chunk;
  events.push(new Webhook(secret).verify(body, request.headers as Record<string, string>) as PaymentEvent);
  response.end();
});
await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
secret = ok(await connect(dev.admin_key).POST("/v1/webhook-endpoints", { body: { url, types: ["payment.paid"] } })).secret!;

const order = ok(await app.POST("/v1/payments", { body: { order_id: "ts-1", customer_id: "ts", product: "credits-100", method: "card" } }));
const payment = await pay(order.id);

const pending = ok(await app.POST("/v1/subscriptions", { body: { customer_id: "ts", plan: "pro-monthly", currency: "USD", channel: "stripe" } }));
await pay(pending.latest_payment_id);
const subscription = ok(await app.GET("/v1/subscriptions/{id}", { params: { path: { id: pending.id } } }));

const asked = ok(await app.POST("/v1/refunds", { body: { payment_id: order.id, refund_no: "ts-r1", amount: 400 } }));
await control("clock", { advance: "1m" });
const refund = ok(await app.GET("/v1/refunds/{id}", { params: { path: { id: asked.id } } }));

const verified = events.find((event) => event.data.id === order.id)?.type;
console.log(JSON.stringify({ payment: payment.status, subscription: subscription.status, refund: refund.status, verified }));
process.exit();
