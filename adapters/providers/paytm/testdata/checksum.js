// Has Paytm's own library verify texts and forms, and sign a text.
const PaytmChecksum = require("paytmchecksum");

const { key, signed, text } = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
const verdicts = signed.map((s) => PaytmChecksum.verifySignature(s.form ?? s.text, key, s.checksum));
PaytmChecksum.generateSignature(text, key).then((checksum) => console.log(JSON.stringify({ verdicts, checksum })));
