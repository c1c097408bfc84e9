package sim

import (
	"bytes"
	_ "embed"
	"html/template"
	"net/http"
	"net/url"

	"payhub/domain/money"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

type page struct {
	Channel string
	Trade   *Trade
	Amount  string
	Payable bool
	Notice  string
	Back    Return
}

// PageURL is the payer's page for a trade, where a person pays or declines.
// A simulator redirects to it, or hands it out as its payment link or QR code.
func (w *World) PageURL(reference string) string {
	return w.BaseURL + "/payer/" + url.PathEscape(reference)
}

func (w *World) routePayerPage() {
	w.Route("GET /payer/{reference}", func(r *Request) Reply { return w.render(r, "", Return{}) })
	w.Route("POST /payer/{reference}", func(r *Request) Reply {
		back, err := w.pay(Payer{Reference: r.PathValue("reference"), Outcome: Outcome(r.FormValue("outcome"))})
		switch {
		case err != nil:
			return w.render(r, err.Error(), Return{})
		case back.URL != "" && back.Form == nil:
			return Redirect(back.URL)
		default:
			return w.render(r, "Done: "+r.FormValue("outcome")+".", back)
		}
	})
}

func (w *World) render(r *Request, notice string, back Return) Reply {
	trade, ok := w.Books.Trade(r.PathValue("reference"))
	if !ok {
		return Text(http.StatusNotFound, "text/plain", ErrNoTrade.Error())
	}
	var out bytes.Buffer
	err := pageTemplate.Execute(&out, page{
		Channel: w.Channel, Trade: trade, Amount: money.New(trade.Amount, trade.Currency).Local("en"),
		Payable: w.Books.Payable(trade), Notice: notice, Back: back,
	})
	if err != nil {
		return Text(http.StatusInternalServerError, "text/plain", err.Error())
	}
	return Text(http.StatusOK, "text/html; charset=utf-8", out.String())
}
