package wechat

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"payhub/domain/money"
	"payhub/domain/provider"
)

var v2Ack = provider.Reply{
	ContentType: "application/xml", Body: "<xml><return_code><![CDATA[SUCCESS]]></return_code><return_msg><![CDATA[OK]]></return_msg></xml>",
}

// v2Fields are the elements of a v2 message. The signature covers unknown ones too.
type v2Fields map[string]string

func (g *gateway) readV2(body []byte) (provider.Notification, error) {
	if g.V2Key == "" {
		return provider.Notification{}, fmt.Errorf("%w: the channel has no api_v2_key", provider.ErrForged)
	}
	f, err := parseFlatXML(body)
	if err != nil {
		return provider.Notification{}, fmt.Errorf("%w: %w", provider.ErrForged, err)
	}
	if f["req_info"] != "" {
		return g.readV2Refund(f)
	}
	if !f.signedWith(g.V2Key) {
		return provider.Notification{}, provider.ErrForged
	}
	t := transaction{AppID: f["appid"], MerchantID: f["mch_id"], OutTradeNo: f["out_trade_no"], ID: f["transaction_id"], State: "PAYERROR"}
	n := provider.Notification{Type: "v2.payment", Ack: v2Ack}
	// The answer to a v2 query is signed alike, and says SUCCESS of the call also when the order is unpaid.
	if f["return_code"] == "SUCCESS" && f["result_code"] == "SUCCESS" && cmp.Or(f["trade_state"], "SUCCESS") == "SUCCESS" {
		n.EventID, t.State = "v2:"+t.ID, "SUCCESS"
		t.SuccessTime, t.Amount.Currency = parseTime("20060102150405", f["time_end"]).Format(time.RFC3339), money.Currency(f["fee_type"])
		if t.Amount.Total, err = strconv.ParseInt(f["total_fee"], 10, 64); err != nil {
			return provider.Notification{}, fmt.Errorf("total_fee: %w", err)
		}
	}
	n.Signals, err = g.paymentSignals(t)
	return n, err
}

// readV2Refund gives only a prompt: the message is unsigned, and its ECB blocks could be rearranged.
// Every fault gets the same error, which tells a sender nothing about the padding.
func (g *gateway) readV2Refund(outer v2Fields) (provider.Notification, error) {
	f, err := parseFlatXML(decryptECB(outer["req_info"], g.V2Key))
	if err != nil || f["out_trade_no"] == "" || f["out_refund_no"] == "" {
		return provider.Notification{}, provider.ErrForged
	}
	signals, err := g.refundSignals(refund{
		MerchantID: outer["mch_id"], OutTradeNo: f["out_trade_no"], TransactionID: f["transaction_id"], OutRefundNo: f["out_refund_no"], ID: f["refund_id"],
	})
	return provider.Notification{Type: "v2.refund", Signals: signals, Ack: v2Ack}, err
}

// signedWith tells the algorithm by the signature's length, because sign_type is often missing or wrong.
func (f v2Fields) signedWith(key string) bool {
	given, err := hex.DecodeString(f["sign"])
	h := md5.New()
	if len(given) == sha256.Size {
		h = hmac.New(sha256.New, []byte(key))
	}
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if name != "sign" && f[name] != "" {
			fmt.Fprintf(h, "%s=%s&", name, f[name])
		}
	}
	fmt.Fprintf(h, "key=%s", key)
	return err == nil && hmac.Equal(given, h.Sum(nil))
}

// decryptECB returns nothing for what is not padded cipher text.
func decryptECB(encoded, key string) []byte {
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(data) == 0 || len(data)%aes.BlockSize != 0 {
		return nil
	}
	block, _ := aes.NewCipher(fmt.Appendf(nil, "%x", md5.Sum([]byte(key)))) // Always 32 bytes.
	for chunk := range slices.Chunk(data, aes.BlockSize) {
		block.Decrypt(chunk, chunk)
	}
	pad := data[len(data)-1]
	plain, padded := bytes.CutSuffix(data, bytes.Repeat([]byte{pad}, int(pad)))
	if !padded || pad == 0 || pad > aes.BlockSize {
		return nil
	}
	return plain
}

// parseFlatXML reads one element of plain elements. It refuses a DTD, nesting and repeated names.
func parseFlatXML(body []byte) (v2Fields, error) {
	decoder, f := xml.NewDecoder(bytes.NewReader(body)), v2Fields{}
	var text []byte
	for depth, roots := 0, 0; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && roots == 1 {
			return f, nil
		} else if err != nil {
			return nil, errors.New("the message is not one XML element")
		}
		switch t := token.(type) {
		case xml.Directive:
			return nil, errors.New("the XML has a DTD")
		case xml.StartElement:
			if _, repeated := f[t.Name.Local]; repeated || depth == 2 {
				return nil, errors.New("the XML has a nested or repeated element")
			}
			depth, text = depth+1, text[:0]
		case xml.CharData:
			text = append(text, t...)
		case xml.EndElement:
			if depth--; depth == 1 {
				f[t.Name.Local] = string(text)
			} else {
				roots++
			}
		}
	}
}
