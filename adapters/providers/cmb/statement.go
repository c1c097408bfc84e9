package cmb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

const maxPages = 100_000

// listParser reads the bank's lists of entries and of refunds. headers renames listColumns.
func listParser(headers map[string]string, readID func(*statement.Record, string) string) statement.Parser {
	column := func(name string) string { return cmp.Or(headers[name], name) }
	return statement.Layouts(statement.Layout{
		Columns: []string{column("orderNo"), column("bankSerialNo"), column("amount"), column("bankDate"), column("bankTime")},
		Zone:    beijing, Currency: cny,
		Read: func(r *statement.Record) {
			row := provider.Row{
				Kind: provider.RowPayment, Reference: readID(r, column("orderNo")), ProviderID: readID(r, column("bankSerialNo")),
				Amount: r.Amount(column("amount"), cny), Fee: r.OptionalAmount(column("fee"), cny), Currency: cny,
				Time: r.Time(column("bankDate"), column("bankTime")),
			}
			status, refundNo := column("orderStatus"), readID(r, column("refundSerialNo"))
			if r.Has(column("entryType")) {
				row.Kind = r.Kind(column("entryType"), entryKinds)
			} else if refundNo != "" || r.Is(status, refundDone...) || r.Is(status, refundAccepted...) {
				row.Kind = provider.RowRefund
			}
			switch row.Kind {
			case provider.RowRefund:
				row.PaymentReference, row.Reference = row.Reference, refundNo
			case provider.RowAdjustment:
				row.PaymentReference, row.Reference = row.Reference, ""
			}
			if r.Is(column("entryType"), entryFailedPayout) {
				row.Unfinished = string(provider.PayoutFailed)
			} else if !r.Is(status, "", "0") && !r.Is(status, refundDone...) {
				row.Unfinished = r.Text(status)
			}
			r.Emit(row)
		},
	})
}

// readList emits the rows of a reply, and checks them against its count.
func (g *gateway) readList(operation string, reply data, emit func(provider.Row) error) error {
	rows := 0
	if list := reply[fieldList]; list != "" {
		err := g.parseList(statement.Bytes(operation, []byte(list)), func(row provider.Row) error {
			rows++
			return emit(row)
		})
		if err != nil {
			return err
		}
	}
	if stated, err := strconv.Atoi(reply["dataCount"]); err != nil || stated != rows {
		return fmt.Errorf("%s states %q rows and holds %d", operation, reply["dataCount"], rows)
	}
	return nil
}

// FetchStatement reads the entries that the bank posted to the account.
func (g *gateway) FetchStatement(ctx context.Context, day civil.Date, emit func(provider.Row) error) error {
	const operation = "QueryAccountListV2"
	key := ""
	for range maxPages {
		page, err := g.service(ctx, operation, data{"date": day.Format(layoutDate), "operatorNo": g.OperatorNo, "nextKeyValue": key})
		switch {
		case hasCode(err, g.NotReadyCodes):
			return provider.ErrNotReady
		case hasCode(err, g.NotFoundCodes) && key == "":
			return nil
		case err != nil:
			return err
		}
		if err := g.readList(operation, page, emit); err != nil || page[fieldHasNext] != "Y" {
			return err
		}
		if page["nextKeyValue"] == key {
			break
		}
		key = page["nextKeyValue"]
	}
	return errors.New("the bank's list of entries does not end")
}
