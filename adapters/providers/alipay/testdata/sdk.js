// Drives the simulator with the official SDK, and checks the adapter's signatures with it.
const { AlipaySdk } = require('alipay-sdk');

const input = JSON.parse(require('fs').readFileSync(0, 'utf8'));
const s = input.settings;
const keys = s.app_cert
  ? { appCertContent: s.app_cert, alipayPublicCertContent: s.alipay_cert, alipayRootCertContent: s.alipay_root_cert }
  : { alipayPublicKey: s.alipay_public_key };
const sdk = new AlipaySdk({ appId: s.app_id, privateKey: s.private_key, keyType: 'PKCS8', gateway: s.gateway_url, camelcase: false, ...keys });
const fields = (form) => Object.fromEntries(new URLSearchParams(form));
const exec = (method, bizContent) => sdk.exec(method, { bizContent }, { validateSign: true });

async function main() {
  const order = (no, code) => ({ bizContent: { out_trade_no: no, total_amount: '12.50', subject: '茶 + 100%', product_code: code } });
  const ours = fields(input.order_string);
  return {
    precreate: await exec('alipay.trade.precreate', order('SDK_QR').bizContent),
    query: await exec('alipay.trade.query', { out_trade_no: input.paid }),
    refund: await exec('alipay.trade.refund', { out_trade_no: input.paid, out_request_no: 'SDK_R1', refund_amount: 2.5 }),
    page_url: sdk.pageExecute('alipay.trade.page.pay', 'GET', order('SDK_PAGE', 'FAST_INSTANT_TRADE_PAY')),
    order_string: sdk.sdkExecute('alipay.trade.app.pay', order('SDK_APP', 'QUICK_MSECURITY_PAY')),
    notification_verifies: sdk.checkNotifySignV2(fields(input.notification)),
    // The same request as the adapter's must get the same signature.
    signature: fields(sdk.sdkExecute(ours.method, {
      timestamp: ours.timestamp, format: ours.format, notifyUrl: ours.notify_url, bizContent: JSON.parse(ours.biz_content),
    })).sign,
  };
}

main().then((result) => console.log(JSON.stringify(result)));
