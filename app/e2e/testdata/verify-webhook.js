// Says, for each secret, whether the reference library accepts a webhook.
const { Webhook } = require("standardwebhooks");
const { body, headers, secrets } = JSON.parse(require("fs").readFileSync(0, "utf8"));

const accepts = (secret) => {
  try {
    new Webhook(secret).verify(body, headers);
    return true;
  } catch {
    return false;
  }
};
console.log(JSON.stringify(secrets.map(accepts)));
