package console

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"payhub/domain/catalog"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/patch"
)

var prices = rowsOf([]field{{Label: "Amount", Kind: line}, {Label: "Currency", Kind: line}},
	func(row []string) (money.Money, error) { return readMoney(row[0], row[1]) },
	func(m money.Money) []string { return []string{m.Decimal(), string(m.Currency)} })

var price = single("text", func(s string) (money.Money, error) {
	decimal, currency, ok := strings.Cut(s, " ")
	if !ok {
		return money.Money{}, errors.New("give an amount and a currency, such as 5.00 USD")
	}
	return readMoney(decimal, currency)
}, money.Money.String)

var grantRules = rowsOf([]field{
	{Label: "Kind", Kind: choice, Options: options(catalog.Feature, catalog.Credits)}, {Label: "Name", Kind: line}, {Label: "Credits", Kind: line}, {Label: "Days", Kind: line},
}, func(row []string) (catalog.GrantRule, error) {
	credits, errCredits := readWhole(row[2])
	days, errDays := readWhole(row[3])
	return catalog.GrantRule{Kind: catalog.GrantKind(row[0]), Name: row[1], Amount: credits, Days: int(days)}, cmp.Or(errCredits, errDays)
}, func(g catalog.GrantRule) []string {
	return []string{string(g.Kind), g.Name, either(g.Amount == 0, "", strconv.FormatInt(g.Amount, 10)), either(g.Days == 0, "", strconv.Itoa(g.Days))}
})

func offerFields(grantsHelp string) []field {
	return []field{
		{Name: "name", Label: "Name", Kind: line, Required: true},
		{Name: "active", Label: "On sale", Kind: flag},
		{Name: "prices", Label: "Prices", Kind: prices, Required: true, Help: "One per currency, such as 9.90 and USD. The first is the default. Saving makes room for more."},
		{Name: "grants", Label: "Grants", Kind: grantRules, Help: grantsHelp},
		{Name: "clawback", Label: "What a refund takes back", Kind: radio, Required: true, Options: []option{
			{string(catalog.ClawbackUnused), "What was not used"},
			{string(catalog.ClawbackProportional), "The refunded share, as far as it is left"},
			{string(catalog.ClawbackDebt), "The refunded share, with the rest from the next grant"},
		}},
	}
}

func productFields() []field { return offerFields("Without days, a grant is for life.") }

func planFields() []field {
	return append(offerFields("They last for their period, so leave days empty."),
		field{Heading: "Billing", Name: "interval.count", Label: "Every", Kind: whole, Required: true, Narrow: true},
		field{Name: "interval.unit", Label: "Unit", Kind: choice, Required: true, Narrow: true, Options: options(civil.Day, civil.Week, civil.Month, civil.Year)},
		field{Name: "trial_days", Label: "Free days", Kind: whole, Narrow: true},
		field{Name: "grace_days", Label: "Days of grace", Kind: whole, Required: true, Narrow: true, Help: "How long grants outlast an unpaid renewal."},
		field{Name: "rollover", Label: "Unused credits roll over", Kind: flag},
	)
}

func couponFields() []field {
	return []field{
		{Name: "active", Label: "Active", Kind: flag},
		{Name: "percent_off", Label: "Percent off", Kind: whole, Narrow: true},
		{Name: "amount_off", Label: "Or an amount off", Kind: price, Narrow: true, Hint: "5.00 USD"},
		{Name: "products", Label: "Only for these products", Kind: words, Help: "Their codes. Empty allows every product, and plain amounts."},
		{Name: "valid_from", Label: "Valid from (UTC)", Kind: instant, Narrow: true},
		{Name: "valid_until", Label: "Valid until (UTC)", Kind: instant, Narrow: true},
		{Name: "max_redemptions", Label: "Most uses", Kind: whole, Narrow: true},
	}
}

// saveItem is the shape of the catalog's use cases: T is an item, and S its part that can change.
type saveItem[T, S any] func(ctx context.Context, appID, code string, edit patch.Edit[S]) (T, error)

func addItem[T, S any](r *request, noun string, fields []field, initial S, create saveItem[T, S]) (*form, error) {
	app, err := r.shelfApp()
	return &form{
		Title: "Add a " + noun + " to " + app.Name, Button: "Add " + noun, Back: with(at(noun+"s"), "app", app.ID), Initial: documentOf(initial),
		Fields: slices.Insert(fields, 0, field{Name: "code", Label: "Code", Kind: line, Required: true, Help: "What the app calls it. It cannot change."}),
		Submit: func(doc document) (outcome, error) {
			_, err := create(r.ctx, app.ID, doc.text("code"), edit[S](doc))
			return outcome{Notice: "The " + noun + " is added."}, err
		},
	}, err
}

func changeItem[T, S any](r *request, noun string, fields []field, load func(context.Context, string, string) (T, error), update saveItem[T, S]) (*form, error) {
	app, err := r.shelfApp()
	if err != nil {
		return nil, err
	}
	item, err := load(r.ctx, app.ID, r.param("code"))
	return &form{
		Title: "Edit " + r.param("code"), Intro: "What was bought already keeps its terms.", Button: "Save", Back: with(at(noun+"s"), "app", app.ID), Initial: documentOf(item), Fields: fields,
		Submit: func(doc document) (outcome, error) {
			_, err := update(r.ctx, app.ID, r.param("code"), edit[S](doc))
			return outcome{Notice: "The " + noun + " is saved."}, err
		},
	}, err
}

func createProduct(r *request) (*form, error) {
	return addItem(r, "product", productFields(), catalog.Offer{Active: true, Clawback: catalog.ClawbackUnused}, r.Catalog.CreateProduct)
}

func updateProduct(r *request) (*form, error) {
	return changeItem(r, "product", productFields(), r.DB.Product, r.Catalog.UpdateProduct)
}

func createPlan(r *request) (*form, error) {
	product := field{Name: "product", Label: "Product", Kind: line, Keeps: true, Help: "Plans of one product replace each other. The plan's own code by default."}
	return addItem(r, "plan", append(planFields(), product), catalog.DefaultPlanOffer(""), r.Catalog.CreatePlan)
}

func updatePlan(r *request) (*form, error) {
	return changeItem(r, "plan", planFields(), r.DB.Plan, r.Catalog.UpdatePlan)
}

func createCoupon(r *request) (*form, error) {
	return addItem(r, "coupon", couponFields(), catalog.CouponTerms{Active: true}, r.Catalog.CreateCoupon)
}

func updateCoupon(r *request) (*form, error) {
	return changeItem(r, "coupon", couponFields(), r.DB.Coupon, r.Catalog.UpdateCoupon)
}
