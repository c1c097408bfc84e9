package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"

	"payhub/app/console"
	"payhub/app/sandbox"
	"payhub/domain/dispute"
	"payhub/domain/id"
	"payhub/domain/operator"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/reconcile"
	"payhub/domain/refund"
	"payhub/domain/routing"
	"payhub/domain/subscription"
	"payhub/domain/tenant"
)

const (
	goodPassword = "correct horse battery"
	// oneRetry makes a dead letter of a webhook that fails twice.
	oneRetry = "NOTIFY_APP_RETRIES=0s"
)

// desk is an operator's browser without scripts. Paths are under /console.
type desk struct {
	w      *world
	client *http.Client
	operator.Operator
}

func (w *world) emptyDesk() *desk {
	jar, err := cookiejar.New(nil)
	require.NoError(w.t, err)
	return &desk{w: w, client: &http.Client{Jar: jar}}
}

// invite adds an operator, and returns their sign-in link.
func (w *world) invite(name string, role tenant.Role) (operator.Operator, string) {
	o, token, err := w.Hub.Operators.Invite(w.t.Context(), operator.Profile{Name: name, Email: id.Token()[:8] + "@example.com", Role: role})
	require.NoError(w.t, err)
	return o, console.LinkURL(w.APIURL, token)
}

// seat signs a new operator in.
func (w *world) seat(name string, role tenant.Role) *desk {
	d := w.emptyDesk()
	var link string
	d.Operator, link = w.invite(name, role)
	d.submit(link, "password", goodPassword).shows("Overview")
	return d
}

// screen is a page, after any redirects.
type screen struct {
	w      *world
	status int
	path   string
	header http.Header
	body   string
	root   *html.Node
}

func (d *desk) send(method, path string, body io.Reader, headers ...string) screen {
	d.w.t.Helper()
	if !strings.HasPrefix(path, "http") {
		path = d.w.APIURL + "/console" + path
	}
	request, err := http.NewRequestWithContext(d.w.t.Context(), method, path, body)
	require.NoError(d.w.t, err)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	answer, err := d.client.Do(request)
	require.NoError(d.w.t, err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	require.NoError(d.w.t, err)
	root, err := html.Parse(strings.NewReader(string(text)))
	require.NoError(d.w.t, err)
	return screen{d.w, answer.StatusCode, strings.TrimPrefix(answer.Request.URL.Path, "/console"), answer.Header, string(text), root}
}

func (d *desk) open(path string) screen { return d.send(http.MethodGet, path, nil) }

func (d *desk) post(path string, values url.Values, headers ...string) screen {
	return d.send(http.MethodPost, path, strings.NewReader(values.Encode()), append(headers, "Content-Type", "application/x-www-form-urlencoded")...)
}

func (d *desk) proof() url.Values { return url.Values{"csrf": d.open("/password").fields()["csrf"]} }

// press posts as a button does.
func (d *desk) press(path string) screen { return d.post(path, d.proof()) }

// submit opens a form and sends it as it stands, but for the given names and values. A name may repeat.
func (d *desk) submit(path string, pairs ...string) screen {
	values, typed := d.open(path).fields(), url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		typed.Add(pair[0], pair[1])
		values[pair[0]] = typed[pair[0]]
	}
	return d.post(path, values)
}

func attribute(n *html.Node, name string) (string, bool) {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val, true
		}
	}
	return "", false
}

func textOf(n *html.Node) string {
	var text strings.Builder
	for inner := range n.Descendants() {
		if inner.Type == html.TextNode {
			text.WriteString(inner.Data)
		}
	}
	return text.String()
}

// element is the first whose attribute begins with a value, or an empty one.
func (s screen) element(name, value string) *html.Node {
	for n := range s.root.Descendants() {
		if got, _ := attribute(n, name); strings.HasPrefix(got, value) {
			return n
		}
	}
	return new(html.Node)
}

// fields are what a browser would send for the page's form.
func (s screen) fields() url.Values {
	values := url.Values{}
	for n := range s.element("class", "card ask").Descendants() {
		name, _ := attribute(n, "name")
		value, hasValue := attribute(n, "value")
		kind, _ := attribute(n, "type")
		_, checked := attribute(n, "checked")
		switch {
		case name == "", (kind == "checkbox" || kind == "radio") && !checked:
			continue
		case kind == "checkbox" && !hasValue:
			value = "on"
		case n.Data == "textarea":
			value = textOf(n)
		case n.Data == "select":
			value = chosen(n)
		}
		values.Add(name, value)
	}
	return values
}

func chosen(list *html.Node) string {
	var all []string
	for n := range list.ChildNodes() {
		value, isOption := attribute(n, "value")
		if _, selected := attribute(n, "selected"); selected {
			return value
		} else if isOption {
			all = append(all, value)
		}
	}
	return all[0]
}

func (s screen) text() string { return strings.Join(strings.Fields(textOf(s.root)), " ") }

// secret is what the page shows once.
func (s screen) secret() string {
	s.w.t.Helper()
	return textOf(s.shows("Copy").element("id", "secret"))
}

func (s screen) shows(texts ...string) screen {
	s.w.t.Helper()
	return s.refuses(http.StatusOK, texts...)
}

func (s screen) refuses(status int, texts ...string) screen {
	s.w.t.Helper()
	require.Equal(s.w.t, status, s.status, s.text())
	for _, text := range texts {
		require.Contains(s.w.t, s.text(), text)
	}
	return s
}

// shop is a hub that has one of everything that the console shows.
type shop struct {
	paid, unheard, mispaid, open *payment.Payment
	waiting, manual              *refund.Refund
	// ids has a value for the parameter after each section of a path.
	ids map[string]string
}

// openShop needs the setting oneRetry. It leaves the sample app answering 200.
func (w *world) openShop() shop {
	named := func(req payment.Request, customer, description string) payment.Request {
		req.OrderID, req.CustomerID, req.Description = "order-"+id.Token()[:6], customer, description
		return req
	}
	card := w.giftCard(2500, "USD")
	w.topUp("ada", 1200, "USD")
	s := shop{paid: w.paid(named(creditsOrder(), "ada", ""))}
	w.spend("ada", 15)
	sub := post[subscription.Subscription](w, w.app, "/v1/subscriptions", subscription.Request{CustomerID: "ada", Plan: "pro-monthly", Choice: routing.Choice{Channel: "stripe"}, Payer: ana})
	w.pay(w.payment(sub.LatestPaymentID))
	s.waiting = w.askRefund(w.paid(withCard(named(order("stripe", 240_000, "USD"), "northwind", "Team licence, 20 seats"), card)), 120_000)
	s.manual = w.refunded(w.paid(named(order("doku", 900_00, "IDR"), "budi", "Annual pass")), 0)
	post[refund.Refund](w, w.app, "/v1/refunds/"+s.manual.ID+"/payee", refund.Payee{AccountName: "Budi Santoso", AccountNumber: "0123456789", BankName: "BCA"})
	post[sandbox.Books](w, w.box, "/control/dispute", sandbox.Dispute{Reference: w.paid(named(order("stripe", 4900, "EUR"), "marie", "Photo pack")).Latest().Reference})
	s.mispaid, s.open = w.create(named(order("stripe", 3000, "USD"), "grace", "Font bundle")), w.create(named(order("wechat", 6800, "CNY"), "li-wei", "Sticker set"))
	w.act(sandbox.Pay{Reference: s.mispaid.Latest().Reference, Amount: 2000})
	w.settle()

	w.appAnswers(http.StatusInternalServerError)
	s.unheard = w.paid(named(creditsOrder(), "linus", ""))
	w.advance(time.Second)
	w.appAnswers(http.StatusOK)

	post[struct{}](w, w.admin, "/v1/coupons", `{"code":"WELCOME10","percent_off":10}`)
	now := w.Clock.Now().Format(time.RFC3339)
	statement := w.upload("paytm&name=settlement.csv", fmt.Sprintf("kind,reference,provider_id,amount,fee,currency,time\npayment,STRANGER1,T1,250.00,5.00,INR,%s\npayout,,UTR42,245.00,0,INR,%[1]s\n", now))
	colleague, _ := w.invite("Support Desk", tenant.RoleSupport)
	s.ids = map[string]string{
		"payments": s.mispaid.ID, "review": s.mispaid.Latest().Reference, "refunds": s.manual.ID, "resolve": s.manual.Parts[0].Reference,
		"disputes": first[dispute.Dispute](w, "/v1/disputes").ID, "customers": w.AppID + "?id=ada", "gift-cards": card.ID, "subscriptions": sub.ID,
		"events": w.event(payment.EventPaid, s.unheard).ID, "dead-letters": fmt.Sprint(w.deadLetters()[0].JobID),
		"findings": first[reconcile.Finding](w, "/v1/findings").ID, "statements": statement.ID, "settlements": first[reconcile.Settlement](w, "/v1/settlements").ID,
		"apps": w.AppID, "endpoints": first[struct{ ID string }](w, "/v1/webhook-endpoints").ID, "keys": first[tenant.Key](w, "/v1/keys").ID,
		"channels": "stripe", "providers": "wechat", "products": "credits-100", "plans": "pro-monthly", "coupons": "WELCOME10", "operators": colleague.ID,
	}
	return s
}

func first[T any](w *world, path string) T {
	w.t.Helper()
	list := get[page.List[T]](w, w.admin, path).Data
	require.NotEmpty(w.t, list, path)
	return list[0]
}

// address fills a route's parameters with the shop's objects.
func (s shop) address(route string) string {
	segments := strings.Split(route, "/")
	for i, segment := range segments {
		if strings.HasPrefix(segment, ":") {
			segments[i] = s.ids[segments[i-1]]
		}
	}
	if route == "/exports/lines" {
		return route + "?statement=" + s.ids["statements"]
	}
	return strings.Join(segments, "/")
}
