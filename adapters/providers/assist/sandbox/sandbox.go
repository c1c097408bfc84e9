// Package sandbox simulates IPS Assist: its payment form, its web services and its result notifications.
package sandbox

import (
	"crypto/md5"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	merchantID = "700001"
	login      = "demoshop_api"
	dateLayout = "02.01.2006 15:04:05"
)

// order is what Assist keeps beside the trade, whose ID is the bill number of the latest try.
type order struct {
	Test     bool
	Cheque   []item // What is left of each line.
	Declined []declined
	HeldAt   time.Time
}

// declined is an earlier try at the order number.
type declined struct {
	Bill string
	At   time.Time
}

type simulator struct {
	*sim.World
	orders *sim.Table[order]
}

// New builds the simulator. Its statements do not show the fee that it charges.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 330, SettlementDays: 1, Zone: time.UTC}
	s := &simulator{World: w, orders: sim.NewTable[order](w, "orders")}
	w.Route("POST /pay/order.cfm", s.takeForm)
	s.service("orderresult", sim.OpQuery, s.orderResult)
	s.service("cancel", sim.OpRefund, s.cancel)
	s.service("resultbydate", sim.OpStatement, s.resultByDate)
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(map[string]string{
		"base_url": s.BaseURL, "merchant_id": merchantID, "login": login, "password": s.Secret("password", 16), "secret_word": s.Secret("word", 16),
	})
}

// fields are a request's values under lower-case names, since Assist takes any case.
type fields map[string]string

func readFields(r *sim.Request) fields {
	form, _ := url.ParseQuery(string(r.Raw)) // What does not parse counts as missing.
	f := fields{}
	for name := range form {
		f[strings.ToLower(name)] = form.Get(name)
	}
	return f
}

func (s *simulator) service(name string, op sim.Operation, serve func(fields) sim.Reply) {
	s.Route("POST /"+name+"/"+name+".cfm", func(r *sim.Request) sim.Reply {
		f := readFields(r)
		switch {
		case f["format"] != "3":
			return sim.Text(http.StatusOK, "text/csv", "firstcode:4;secondcode:103\n")
		case f["merchant_id"] != merchantID || f["login"] != login || f["password"] != s.Secret("password", 16):
			return failure(7, 102)
		}
		return s.Operate(r, op, func() sim.Reply { return serve(f) })
	})
}

func (s *simulator) Refuse(_ *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	switch {
	case fault == sim.FaultRateLimit:
		return sim.Text(http.StatusTooManyRequests, "text/plain", "Too many requests")
	case fault == sim.FaultError:
		return failure(2, 1)
	case op == sim.OpRefund:
		return result(0, 0, 1, "<orders><order>"+elements("responsecode", "AS100", "message", "Declined by the bank")+"</order></orders>")
	}
	return failure(5, 100)
}

func result(first, second, count int, content string) sim.Reply {
	return sim.Text(http.StatusOK, "text/xml; charset=utf-8", fmt.Sprintf(
		"<?xml version='1.0' encoding='utf-8' standalone='yes'?>\n<!DOCTYPE result [\n<!ELEMENT result ANY>\n<!ATTLIST result count CDATA #REQUIRED>\n]>\n"+
			"<result firstcode='%d' secondcode='%d' count='%d'>%s</result>\n", first, second, count, content))
}

func failure(first, second int) sim.Reply { return result(first, second, 0, "") }

// elements writes pairs of name and text.
func elements(pairs ...string) string {
	var out strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		fmt.Fprintf(&out, "<%s>%s</%[1]s>", pairs[i], html.EscapeString(pairs[i+1]))
	}
	return out.String()
}

func (s *simulator) checkvalue(text string) string {
	digest := func(text string) string {
		sum := md5.Sum([]byte(text))
		return hex.EncodeToString(sum[:])
	}
	return strings.ToUpper(digest(strings.ToUpper(digest(s.Secret("word", 16)) + digest(text))))
}

func date(at time.Time) string { return at.UTC().Format(dateLayout) }
