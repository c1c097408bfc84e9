package console

import (
	"cmp"
	"maps"
	"slices"

	"payhub/adapters/postgres"
	"payhub/domain/entitlement"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/subscription"
)

var customerLists = []string{"customers", "gift-cards"}

// customerAddress has the id in its query, because an app may call a customer anything, even "..".
func customerAddress(appID, customerID string) string {
	return with(at("customers", appID), "id", customerID)
}

func customerLink(appID, customerID string) cell {
	return plain(short(customerID)).to(customerAddress(appID, customerID))
}

func listCustomers(r *request) (*view, error) {
	list, err := r.DB.ListPayers(r.ctx, r.query("prefix"), r.page())
	return r.filtered(&view{
		Title: "Customers", Tabs: r.siblings(customerLists),
		Main: []section{paged(r, "No customers here. A customer appears with their first payment.", list, []column[postgres.Payer]{
			{"Customer", func(p postgres.Payer) cell { return plain(p.CustomerID).to(customerAddress(p.AppID, p.CustomerID)) }},
			{"App", func(p postgres.Payer) cell { return plain(r.nameOf(p.AppID)) }},
			{"Payments", func(p postgres.Payer) cell { return count(p.Payments) }},
			{"Paid", func(p postgres.Payer) cell { return count(p.Paid) }},
			{"Latest", func(p postgres.Payer) cell { return moment(p.LatestAt) }},
		})},
	}, field{Name: "prefix", Label: "Id begins with", Kind: line, Hint: "Id begins with"}), err
}

var newest = page.Request{Limit: 10}

func showCustomer(r *request) (*view, error) {
	c := entitlement.Customer{AppID: r.param("app"), ID: r.gin.Query("id")}
	app, err := r.DB.App(r.ctx, c.AppID)
	if err != nil || c.ID == "" {
		return nil, cmp.Or[error](err, problem.NotFound("customer"))
	}
	holdings, errHoldings := r.Entitlements.Holdings(r.ctx, c)
	grants, errGrants := r.DB.ListGrants(r.ctx, c, r.page())
	usage, errUsage := r.DB.ListUsage(r.ctx, c, newest)
	payments, errPayments := r.Payments.List(r.ctx, payment.Filter{AppID: c.AppID, CustomerID: c.ID}, newest)
	subscriptions, errSubscriptions := r.Subscriptions.List(r.ctx, subscription.Filter{AppID: c.AppID, CustomerID: c.ID}, newest)
	balances, movements, errBalances := r.balances(c)

	history := paged(r, "", grants, r.grantColumns())
	history.Title = "Grants"
	return &view{
		Parent: link{Label: "Customers", URL: at("customers")}, Title: c.ID, Subtitle: "A customer of " + app.Name,
		Main: unlessEmpty(append([]section{
			excerpt("Subscriptions", "No subscriptions.", subscriptions, subscriptionColumns()[:4], with(at("subscriptions"), "app", c.AppID, "customer", c.ID)),
			excerpt("Payments", "No payments.", payments, slices.Delete(paymentColumns(), 3, 6), with(at("payments"), "app", c.AppID, "customer", c.ID)),
			history,
			table("Latest usage", "", usage.Data, []column[entitlement.Usage]{
				{"Spent", func(u entitlement.Usage) cell { return plain(count(u.Amount).Text + " " + u.Credit) }},
				{"Request", func(u entitlement.Usage) cell { return code(short(u.RequestID)) }},
				{"Left", func(u entitlement.Usage) cell { return count(u.Remaining) }},
				{"When", func(u entitlement.Usage) cell { return moment(u.CreatedAt) }},
			}),
		}, movements...)...),
		Side: []section{holdingsFacts(holdings), balances},
	}, cmp.Or(errHoldings, errGrants, errUsage, errPayments, errSubscriptions, errBalances)
}

func (r *request) grantColumns() []column[*entitlement.Grant] {
	now := r.Clock.Now()
	return []column[*entitlement.Grant]{
		{"Grant", func(g *entitlement.Grant) cell { return plain(capital(grantName(g))).noted(grantUse(g)) }},
		{"Status", func(g *entitlement.Grant) cell {
			if g.Status == entitlement.Active && !g.CountsAt(now) {
				return badge(either(now.Before(g.StartsAt), "scheduled", "ended"))
			}
			return badge(g.Status)
		}},
		{"Payment", func(g *entitlement.Grant) cell { return ref("payments", g.PaymentID) }},
		{"From", func(g *entitlement.Grant) cell { return moment(g.StartsAt) }},
	}
}

func holdingsFacts(h entitlement.Holdings) section {
	all := []fact{{"Features", plain(join(", ", h.Features...))}}
	for _, name := range slices.Sorted(maps.Keys(h.Credits)) {
		all = append(all, fact{name, count(h.Credits[name])})
	}
	s := facts("Entitlements now", all...)
	s.Empty = either(len(s.Facts) == 0, "No features or credits.", "")
	return s
}

func (r *request) balances(c entitlement.Customer) (summary section, movements []section, err error) {
	wallets, err := r.Wallets.Balances(r.ctx, c.AppID, c.ID)
	summary = section{Title: "Balances", Empty: either(len(wallets) == 0, "No balance.", "")}
	for _, w := range wallets {
		summary.Facts = append(summary.Facts, fact{string(w.Currency), plain(amount(w.Balance, w.Currency).Text)})
		list, failure := r.Wallets.BalanceMovements(r.ctx, c.AppID, c.ID, string(w.Currency), newest)
		movements, err = append(movements, table("Latest movements in "+string(w.Currency), "", list.Data, movementColumns())), cmp.Or(err, failure)
	}
	return summary, movements, err
}
