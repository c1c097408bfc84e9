// Signs each message with DOKU's own library.
const { getSignature } = require('jokul-nodejs-library');

const messages = JSON.parse(require('fs').readFileSync(0, 'utf8'));
Promise.all(messages.map((m) => getSignature(m.header, m.body, m.key))).then((signatures) => console.log(JSON.stringify(signatures)));
