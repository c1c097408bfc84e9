package e2e

import (
	"bytes"
	"html"
	"image/png"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"

	"github.com/makiuchi-d/gozxing"
	"github.com/makiuchi-d/gozxing/qrcode"
	"github.com/stretchr/testify/require"

	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/wallet"
)

// The user agents of the wallets' own browsers.
var (
	inWeChat = phone.UserAgent + " MicroMessenger/8.0.50"
	inAlipay = phone.UserAgent + " AlipayClient/10.6.0"
)

// visitor is a browser without a screen: a user agent with cookies.
type visitor struct {
	w      *world
	client *http.Client
	header http.Header
	// stopAt, when set, keeps the visitor from following a redirect to an address that holds it.
	stopAt string
}

func (w *world) visitor(userAgent string) *visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(w.t, err)
	v := &visitor{w: w, header: http.Header{"User-Agent": {userAgent}}}
	v.client = &http.Client{Jar: jar, Timeout: patience, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if len(via) > 10 || (v.stopAt != "" && strings.Contains(next.URL.Path, v.stopAt)) {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	return v
}

// seen is an answer that a visitor got.
type seen struct {
	status  int
	address string
	header  http.Header
	body    string
}

func (v *visitor) open(address string) seen { return v.send(http.MethodGet, address, "") }

func (v *visitor) submit(address, form string) seen { return v.send(http.MethodPost, address, form) }

func (v *visitor) send(method, address, form string) seen {
	t := v.w.t
	t.Helper()
	if strings.HasPrefix(address, "/") {
		address = v.w.PublicURL + address
	}
	req, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(form))
	require.NoError(t, err)
	req.Header = v.header.Clone()
	resp, err := v.client.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return seen{status: resp.StatusCode, address: resp.Request.URL.String(), header: resp.Header, body: string(body)}
}

// find lists what the pattern's group matches in the page.
func (s seen) find(pattern string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(s.body, -1) {
		found = append(found, html.UnescapeString(match[1]))
	}
	return found
}

func (s seen) options() []string { return s.find(`name="option" id="[^"]+" value="([^"]+)"`) }

// home is the address under which the page's visitor acts.
func (s seen) home() string { return strings.Join(s.find(`data-self="([^"?]+)`), "") }

// scan reads a QR code with a decoder that is not the hub's encoder.
func (w *world) scan(imageURL string) string {
	w.t.Helper()
	picture, err := png.Decode(bytes.NewReader([]byte(w.visitor("").open(imageURL).body)))
	require.NoError(w.t, err)
	bitmap, err := gozxing.NewBinaryBitmapFromImage(picture)
	require.NoError(w.t, err)
	result, err := qrcode.NewQRCodeReader().Decode(bitmap, map[gozxing.DecodeHintType]any{gozxing.DecodeHintType_PURE_BARCODE: true})
	require.NoError(w.t, err)
	return result.GetText()
}

// cashierOrder leaves the method and the payer's details to the cashier. The shop's address is a page on loopback.
func (w *world) cashierOrder(amount int64, currency string) payment.Request {
	req := order("", amount, currency)
	req.Description, req.Payer, req.ReturnURL = "Studio plan, 500 credits", provider.Payer{}, w.APIURL+"/healthz"
	return req
}

// secretOf is the part of a checkout URL that a scan must never learn.
func secretOf(p *payment.Payment) string {
	return p.CheckoutURL[strings.LastIndex(p.CheckoutURL, "-")+1:]
}

func (w *world) cardToRedeem(amount int64, currency string) *wallet.Wallet {
	w.t.Helper()
	return post[*wallet.Wallet](w, w.app, "/v1/gift-cards", wallet.NewGiftCard{Amount: amount, Currency: currency})
}

func (w *world) creditCustomer(p *payment.Payment, amount int64) {
	w.t.Helper()
	post[*wallet.Wallet](w, w.app, "/v1/customers/"+url.PathEscape(p.CustomerID)+"/balance", wallet.TopUp{Amount: amount, Currency: string(p.Currency)})
}
