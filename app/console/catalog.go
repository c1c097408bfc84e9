package console

import (
	"cmp"
	"fmt"

	"payhub/domain/catalog"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/problem"
	"payhub/domain/tenant"
)

// shelfApp is the app whose catalog is meant: the one in the query, or else the hub's first.
func (r *request) shelfApp() (tenant.App, error) {
	app, err := r.Tenants.Home(r.ctx, r.query("app"))
	if problem.IsNotFound(err) && r.query("app") == "" {
		err = problem.Conflict("no_app", "a catalog belongs to an app, so add an app first")
	}
	return app, err
}

// shelf is the list of an app's products, plans or coupons.
func shelf[T any](r *request, noun, empty string, load func(appID string) (page.List[T], error), codeOf func(T) string, columns ...column[T]) (*view, error) {
	app, err := r.shelfApp()
	if problem.HasCode(err, "no_app") {
		return &view{Title: "Catalog", Main: []section{{Empty: sentence(err.Error()), More: link{Label: "Go to apps", URL: at("apps")}}}}, nil
	} else if err != nil {
		return nil, err
	}
	list, err := load(app.ID)
	columns = append(columns, column[T]{"", func(item T) cell {
		return buttons(r.button("Edit", with(at(noun+"s", codeOf(item), "edit"), "app", app.ID)))
	}})
	return r.filtered(&view{
		Title: "Catalog", Subtitle: "What " + app.Name + " sells.", Tabs: r.siblings([]string{"products", "plans", "coupons"}, "app"),
		Buttons: []button{r.button("Add "+noun, with(at(noun+"s", "new"), "app", app.ID)).primary()}, Main: []section{paged(r, empty, list, columns)},
	}, field{Name: "app", Label: "App", Kind: choice, Required: true, Options: r.appOptions()}), err
}

func activeBadge(active bool) cell { return badge(either(active, "active", "inactive")) }

func offerColumns[T any](codeOf func(T) string, offer func(T) catalog.Offer) []column[T] {
	return []column[T]{
		{"Name", func(item T) cell { return plain(offer(item).Name).noted(codeOf(item)) }},
		{"Status", func(item T) cell { return activeBadge(offer(item).Active) }},
		{"Prices", func(item T) cell { return plain(join(" · ", each([]money.Money(offer(item).Prices), priced)...)) }},
		{"Grants", func(item T) cell { return plain(listed(each(offer(item).Grants, ruleName))) }},
	}
}

func ruleName(g catalog.GrantRule) string {
	return either(g.Kind == catalog.Credits, count(g.Amount).Text+" ", "") + g.Name + either(g.Days > 0, fmt.Sprintf(" for %d days", g.Days), "")
}

func listProducts(r *request) (*view, error) {
	codeOf := func(p catalog.Product) string { return p.Code }
	return shelf(r, "product", "No products yet. With one, the hub computes what is due and grants what was bought.",
		func(appID string) (page.List[catalog.Product], error) {
			return r.DB.ListProducts(r.ctx, appID, r.page())
		},
		codeOf, offerColumns(codeOf, func(p catalog.Product) catalog.Offer { return p.Offer })...)
}

func listPlans(r *request) (*view, error) {
	codeOf := func(p catalog.Plan) string { return p.Code }
	billed := column[catalog.Plan]{"Billed", func(p catalog.Plan) cell {
		return plain(capital(every(p.Interval))).noted(either(p.TrialDays > 0, fmt.Sprint(p.TrialDays, " days free"), ""))
	}}
	return shelf(r, "plan", "No plans yet. Customers subscribe to one, and pay period by period.",
		func(appID string) (page.List[catalog.Plan], error) { return r.DB.ListPlans(r.ctx, appID, r.page()) },
		codeOf, append(offerColumns(codeOf, func(p catalog.Plan) catalog.Offer { return p.Offer }), billed)...)
}

func listCoupons(r *request) (*view, error) {
	return shelf(r, "coupon", "No coupons yet. One takes a percentage or an amount off a payment.",
		func(appID string) (page.List[catalog.Coupon], error) { return r.DB.ListCoupons(r.ctx, appID, r.page()) },
		func(c catalog.Coupon) string { return c.Code }, []column[catalog.Coupon]{
			{"Code", func(c catalog.Coupon) cell { return code(c.Code) }},
			{"Status", func(c catalog.Coupon) cell { return activeBadge(c.Active) }},
			{"Takes off", func(c catalog.Coupon) cell {
				if c.AmountOff != nil {
					return plain(priced(*c.AmountOff))
				}
				return plain(fmt.Sprint(c.PercentOff, "%"))
			}},
			{"For", func(c catalog.Coupon) cell { return plain(cmp.Or(listed(c.Products), "Everything")) }},
			{"Used", func(c catalog.Coupon) cell {
				return plain(count(c.Redemptions).Text + either(c.MaxRedemptions > 0, " of "+count(c.MaxRedemptions).Text, ""))
			}},
			{"Valid until", func(c catalog.Coupon) cell { return moment(c.ValidUntil) }},
		}...)
}
