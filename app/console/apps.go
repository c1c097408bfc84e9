package console

import (
	"fmt"

	"payhub/domain/page"
	"payhub/domain/tenant"
)

func (r *request) appLink(appID string) cell { return plain(r.nameOf(appID)).to(at("apps", appID)) }

// appOptions is empty when the apps cannot be read, which the page's own query then reports.
func (r *request) appOptions() (all []option) {
	for next := (page.Request{Limit: 200}); ; {
		list, _ := r.DB.ListApps(r.ctx, "", next)
		for _, app := range list.Data {
			all = append([]option{{app.ID, app.Name}}, all...)
		}
		if list.NextCursor == nil {
			return all
		}
		next.Cursor = *list.NextCursor
	}
}

func (r *request) appFilter() field {
	return field{Name: "app", Label: "App", Kind: choice, Hint: "All apps", Options: r.appOptions()}
}

func approvalRule(a tenant.RefundApproval) string {
	return either(a.Mode == tenant.ApproveAbove, fmt.Sprintf("Above %s minor units", count(a.Amount).Text), label(a.Mode))
}

func listApps(r *request) (*view, error) {
	list, err := r.DB.ListApps(r.ctx, "", r.page())
	return &view{
		Title: "Apps", Subtitle: "The products that use the hub. None sees anything of another.", Buttons: []button{r.button("Add app", at("apps", "new")).primary()},
		Main: []section{paged(r, "No apps yet. Add one, then give it an API key and a webhook endpoint.", list, []column[tenant.App]{
			{"Name", func(a tenant.App) cell { return plain(a.Name).to(at("apps", a.ID)) }},
			{"Id", func(a tenant.App) cell { return code(a.ID) }},
			{"Time zone", func(a tenant.App) cell { return plain(a.TimeZone) }},
			{"Refund approval", func(a tenant.App) cell { return plain(approvalRule(a.RefundApproval)) }},
			{"Created", func(a tenant.App) cell { return moment(a.CreatedAt) }},
		})},
	}, err
}

func showApp(r *request) (*view, error) {
	app, err := r.DB.App(r.ctx, r.param("app"))
	if err != nil {
		return nil, err
	}
	endpoints, err := r.endpointsOf(app)
	batches := fmt.Sprintf("At minutes %s, but not from %s to %s", listed(app.SystemRefunds.Minutes), app.SystemRefunds.Quiet.From, app.SystemRefunds.Quiet.To)
	return &view{
		Parent: link{Label: "Apps", URL: at("apps")}, Title: app.Name,
		Buttons: []button{
			r.button("Catalog", with(at("products"), "app", app.ID)), r.button("API keys", with(at("keys"), "app", app.ID)),
			r.button("New gateway secret", at("apps", app.ID, "gateway-secret")), r.button("Edit", at("apps", app.ID, "edit")).primary(),
		},
		Main: []section{endpoints, facts("Settings",
			fact{"Id", copyable(app.ID)}, fact{"Time zone", plain(app.TimeZone)},
			fact{"Keys work from", plain(either(len(app.AllowedAddresses) == 0, "Any address", join(", ", app.AllowedAddresses...)))},
			fact{"Late payments", plain(either(app.AcceptLatePayments, "Kept", "Refunded"))},
			fact{"Refund approval", plain(approvalRule(app.RefundApproval))},
			fact{"System refunds", plain(either(app.SystemRefunds.Immediate, "At once", batches))},
			fact{"Created", moment(app.CreatedAt)},
		)},
	}, err
}

func appFields() []field {
	return []field{
		{Name: "name", Label: "Name", Kind: line, Required: true, Help: "Payers see it on the cashier and in mail."},
		{Name: "time_zone", Label: "Time zone", Kind: line, Required: true, Help: "Such as America/Sao_Paulo."},
		{Name: "accept_late_payments", Label: "Keep money that arrives for an expired payment", Kind: flag, Help: "Otherwise it is refunded."},

		{Heading: "Refunds", Name: "refund_approval.mode", Label: "Wait for approval", Kind: choice, Required: true, Narrow: true, Options: options(tenant.ApproveNever, tenant.ApproveAlways, tenant.ApproveAbove)},
		{Name: "refund_approval.amount", Label: "Above this amount", Kind: whole, Narrow: true, Help: "In minor units: 10000 is $100.00."},
		{Name: "refund_sms_above", Label: "Send the customer an SMS above", Kind: whole, Help: "In minor units. Empty sends none."},
		{Name: "system_refunds.immediate", Label: "Run refunds by support and of excess payments at once", Kind: flag, Help: "Otherwise they run in batches."},
		{Name: "system_refunds.minutes", Label: "Minutes of each hour at which a batch runs", Kind: numbers},
		{Name: "system_refunds.quiet.from", Label: "No batches from", Kind: timeOfDay, Required: true, Narrow: true},
		{Name: "system_refunds.quiet.to", Label: "Until", Kind: timeOfDay, Required: true, Narrow: true},

		{Heading: "Access", Name: "allowed_addresses", Label: "Addresses that its keys may call from", Kind: words, Help: "Addresses or CIDR ranges. Empty allows all."},
		{Name: "gateway_public_key", Label: "Public key for the gateway routes", Kind: block, Help: "RSA, as PEM."},
	}
}

func createApp(r *request) (*form, error) {
	return &form{
		Title: "Add an app", Fields: appFields(), Initial: documentOf(tenant.DefaultAppSettings()), Button: "Add app", Back: at("apps"),
		Submit: func(doc document) (outcome, error) {
			app, err := r.Tenants.CreateApp(r.ctx, edit[tenant.AppSettings](doc))
			return outcome{To: at("apps", app.ID), Notice: "The app is added. Give it an API key and a webhook endpoint next."}, err
		},
	}, nil
}

func updateApp(r *request) (*form, error) {
	app, err := r.DB.App(r.ctx, r.param("app"))
	return &form{
		Title: "Edit " + app.Name, Fields: appFields(), Initial: documentOf(app), Button: "Save", Back: at("apps", app.ID),
		Submit: func(doc document) (outcome, error) {
			_, err := r.Tenants.UpdateApp(r.ctx, app.ID, edit[tenant.AppSettings](doc))
			return outcome{Notice: "The app is saved."}, err
		},
	}, err
}

func shownOnce(title, value string) outcome {
	return outcome{Secret: &secret{Title: title, Value: value, Advice: "Copy it now and keep it safe. It is not shown again."}}
}

func rotateGatewaySecret(r *request) (*form, error) {
	app, err := r.DB.App(r.ctx, r.param("app"))
	return &form{
		Title: "New gateway secret for " + app.Name, Intro: "It signs requests to the gateway routes, and replaces the one before at once.",
		Button: "Replace secret", Danger: true, Back: at("apps", app.ID),
		Submit: func(document) (outcome, error) {
			value, err := r.Tenants.RotateGatewaySecret(r.ctx, app.ID)
			return shownOnce("The gateway secret of "+app.Name, value), err
		},
	}, err
}
