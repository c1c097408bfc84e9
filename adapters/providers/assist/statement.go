package assist

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

// FetchStatement asks for exactly 24 hours, the most that Assist lists.
func (g *gateway) FetchStatement(ctx context.Context, day civil.Date, emit func(provider.Row) error) error {
	from, to := day.Start(time.UTC), day.AddDays(1).Start(time.UTC)
	if g.env.Clock.Now().Before(to) {
		return provider.ErrNotReady
	}
	req, err := g.request(ctx, "resultbydate", period(from, to))
	if err != nil {
		return err
	}
	body, err := g.env.Download(req)
	if err != nil {
		return err
	}
	defer body.Close()
	return eachOrder("resultbydate "+string(day), io.LimitReader(body, statement.MaxFileBytes), func(o order, rows []provider.Row) error {
		inPeriod := len(o.Operations) == 0
		for _, op := range o.Operations {
			at, _ := parseTime(op.Date)
			inPeriod = inPeriod || (!at.Before(from) && at.Before(to.Add(time.Minute)))
		}
		if !inPeriod {
			// When Assist does not understand a period it lists the last three hours, and reports no error.
			return fmt.Errorf("the order %s has no operation on %s: Assist listed another period", o.Number, day)
		}
		for _, row := range rows {
			if row.Time.Before(from) || !row.Time.Before(to) || g.isStrayTest(o) {
				continue
			}
			if err := emit(row); err != nil {
				return err
			}
		}
		return nil
	})
}

// eachOrder streams a result in XML, and checks it against the count that it states.
func eachOrder(name string, content io.Reader, visit func(order, []provider.Row) error) error {
	decoder, stated, seen := kit.NewXMLDecoder(content), "", 0
	unreadable := func(cause error) error {
		line, _ := decoder.InputPos()
		return &statement.Error{File: name, Line: line, Cause: cause.Error()}
	}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return unreadable(err)
		}
		start, _ := token.(xml.StartElement)
		switch start.Name.Local {
		case "result":
			attributes := map[string]string{}
			for _, a := range start.Attr {
				attributes[a.Name.Local] = a.Value
			}
			if err := (codes{attributes["firstcode"], attributes["secondcode"]}).err(); err != nil {
				return fmt.Errorf("%w: %w", unreadable(errors.New("the result lists nothing")), err)
			}
			stated = attributes["count"]
		case "order":
			var o order
			if err := decoder.DecodeElement(&o, &start); err != nil {
				return unreadable(err)
			}
			rows, err := o.rows()
			if err != nil {
				return unreadable(fmt.Errorf("order %s: %w", o.Number, err))
			}
			if err := visit(o, rows); err != nil {
				return err
			}
			seen++
		}
	}
	if stated != fmt.Sprint(seen) {
		return unreadable(fmt.Errorf("the result states the count %q, and holds %d orders", stated, seen))
	}
	return nil
}

// kinds leaves captures out: their money is on the payment that held it.
var kinds = statement.Kinds{typePayment: provider.RowPayment, typeCapture: "", typeRefund: provider.RowRefund}

func (o order) rows() ([]provider.Row, error) {
	var rows []provider.Row
	for _, op := range o.Operations {
		kind, known := kinds[string(op.Type)]
		if !known {
			return nil, fmt.Errorf("%q is not a known operation type", op.Type)
		}
		if kind == "" || op.State != stateSuccess {
			continue
		}
		if kind == provider.RowPayment && op.Currency != o.Currency { // Converted for the payer's card.
			op.Amount, op.Currency = o.Amount, o.Currency
		}
		sum, err := kit.ParseMoney(op.Amount, op.Currency)
		at, badDate := parseTime(op.Date)
		row := withNames(provider.Row{Kind: kind, Amount: sum.Amount, Currency: sum.Currency, Time: at}, string(o.Number), string(op.Bill))
		if err := cmp.Or(err, badDate, row.Check()); err != nil {
			return nil, err
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func withNames(row provider.Row, orderNumber, operationNumber string) provider.Row {
	bill, _, _ := strings.Cut(operationNumber, ".")
	if row.Kind == provider.RowPayment {
		row.Reference, row.ProviderID = orderNumber, bill
	} else {
		row.ProviderID, row.PaymentReference, row.PaymentProviderID = operationNumber, orderNumber, bill
	}
	return row
}

var billNumber = regexp.MustCompile(`^\d{15,16}(\.\d+)?$`)

// parseTable reads the operations as CSV, which is Format=1.
var parseTable = statement.Layouts(statement.Layout{
	Columns: []string{"ordernumber", "billnumber", "operationtype", "operationstate", "amount", "currency", "operationdate"},
	Read: func(r *statement.Record) {
		row := provider.Row{Kind: r.Kind("operationtype", kinds), Currency: r.Currency("currency"), Time: r.Time("operationdate")}
		row.Amount = r.Amount("amount", row.Currency)
		switch {
		case !billNumber.MatchString(r.ID("billnumber")):
			r.Fail("billnumber", "is not a bill number")
		case r.Is("operationstate", stateSuccess):
			r.Emit(withNames(row, r.ID("ordernumber"), r.ID("billnumber")))
		case !r.Is("operationstate", stateInProcess, "Failure", "TimeOut"):
			r.Fail("operationstate", "is not a known state")
		}
	},
})

func parseStatement(f statement.File, emit func(provider.Row) error) error {
	content, err := f.Open()
	if err != nil {
		return err
	}
	buffered := bufio.NewReader(content)
	head, _ := buffered.Peek(64) // A fault shows again when the file is read.
	if !bytes.HasPrefix(bytes.TrimLeft(head, "\ufeff \t\r\n"), []byte("<")) {
		return parseTable(f, emit)
	}
	return eachOrder(f.Name, buffered, func(_ order, rows []provider.Row) error {
		for _, row := range rows {
			if err := emit(row); err != nil {
				return err
			}
		}
		return nil
	})
}
