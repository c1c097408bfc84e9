// Drives the simulator with wechatpay-axios-plugin, and checks and makes messages for the adapter with it.
const { Wechatpay, Rsa, Aes, Hash, Formatter, Transformer } = require('wechatpay-axios-plugin');
const { createPublicKey } = require('crypto');

const input = JSON.parse(require('fs').readFileSync(0, 'utf8'));
const s = input.settings;
const api = new Wechatpay({
  mchid: s.mch_id, serial: s.serial_no, privateKey: s.private_key, certs: { [s.public_key_id]: s.public_key }, baseURL: input.base_url,
});
const options = { headers: { 'Wechatpay-Serial': s.public_key_id } };
const merchantKey = createPublicKey(s.private_key).export({ type: 'spki', format: 'pem' });
const lines = Formatter.joinedByLineFeed;

function v2Payment(type) {
  const fields = {
    return_code: 'SUCCESS', result_code: 'SUCCESS', appid: s.app_id, mch_id: s.mch_id, nonce_str: Formatter.nonce(), attach: '', coupon_id_0: '茶 & <b>',
    total_fee: '300', transaction_id: '42', out_trade_no: 'SDKV2', time_end: '20250301100009',
  };
  return Transformer.toXml({ ...fields, sign: Hash.sign(type, fields, s.api_v2_key) });
}

async function main() {
  const order = { appid: s.app_id, mchid: s.mch_id, description: '茶', out_trade_no: 'SDKNATIVE', notify_url: 'http://127.0.0.1/n', amount: { total: 1 } };
  const refund = { out_trade_no: input.paid, out_refund_no: 'SDKR1', amount: { refund: 250, total: 1250, currency: 'CNY' } };
  const { jsapi, app, header } = input;
  const { resource } = JSON.parse(input.notification);
  const inner = '<root><out_trade_no>SDKV2</out_trade_no><out_refund_no>SDKR2</out_refund_no></root>';
  return {
    code_url: (await api.v3.pay.transactions.native.post(order, options)).data.code_url,
    trade_state: (await api.chain('v3/pay/transactions/out-trade-no/{no}')
      .get({ ...options, no: input.paid, params: { mchid: s.mch_id } })).data.trade_state,
    refund_status: (await api.v3.refund.domestic.refunds.post(refund, options)).data.status,
    verified: [
      Rsa.verify(lines(header['Wechatpay-Timestamp'][0], header['Wechatpay-Nonce'][0], input.notification), header['Wechatpay-Signature'][0], s.public_key),
      Rsa.verify(lines(jsapi.appId, jsapi.timeStamp, jsapi.nonceStr, jsapi.package), jsapi.paySign, merchantKey),
      Rsa.verify(lines(app.appId, app.timeStamp, app.nonceStr, app.prepayId), app.sign, merchantKey),
    ],
    notified: JSON.parse(Aes.AesGcm.decrypt(resource.ciphertext, s.api_v3_key, resource.nonce, resource.associated_data)).out_trade_no,
    v2_payments: [v2Payment('MD5'), v2Payment('HMAC-SHA256')],
    v2_refund: Transformer.toXml({ mch_id: s.mch_id, req_info: Aes.AesEcb.encrypt(inner, Hash.md5(s.api_v2_key)) }),
  };
}

main().then((result) => console.log(JSON.stringify(result)));
