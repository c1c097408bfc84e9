// Has Amazon's own SDK sign a request and a button payload, and sns-validator judge SNS messages.
const { Readable } = require("node:stream");
const { AmazonPayClient } = require("@amazonpay/amazon-pay-api-sdk-nodejs");
const Validator = require("sns-validator");

const input = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
const config = { publicKeyId: input.publicKeyId, privateKey: input.privateKey, region: "us" };

// The validator gets the certificate from memory, so nothing is fetched.
require("node:https").get = (_, respond) => {
  respond(Object.assign(Readable.from([input.certificate]), { statusCode: 200 }));
  return { on() {} };
};
const valid = (body) => new Promise((resolve) => {
  const message = { ...JSON.parse(body), SigningCertURL: "https://127.0.0.1/cert.pem" };
  new Validator(/^127\.0\.0\.1$/).validate(message, (err) => resolve(!err));
});

Promise.all((input.messages ?? []).map(valid)).then((verdicts) => console.log(JSON.stringify({
  verdicts,
  button: new AmazonPayClient(config).generateButtonSignature(input.payload),
  headers: ["AMZN-PAY-RSASSA-PSS", "AMZN-PAY-RSASSA-PSS-V2"].map((algorithm) =>
    new AmazonPayClient({ ...config, algorithm }).getSignedHeaders({
      method: "GET", urlFragment: "reports", queryParams: { pageSize: "1", processingStatuses: "COMPLETED,IN PROGRESS" },
    })),
})));
