package console

import (
	"cmp"
	"time"

	"payhub/domain/event"
	"payhub/domain/tenant"
)

func (r *request) endpointsOf(app tenant.App) (section, error) {
	endpoints, err := r.DB.Endpoints(r.ctx, app.ID)
	s := table("Webhook endpoints", "No endpoints, so this app is sent no webhooks.", endpoints, []column[event.Endpoint]{
		{"Address", func(e event.Endpoint) cell { return code(e.URL).noted(short(e.ID)) }},
		{"Status", func(e event.Endpoint) cell {
			return badge(either(e.Enabled, "active", "disabled")).noted(r.grace(e.PreviousExpiresAt))
		}},
		{"Events", func(e event.Endpoint) cell { return plain(cmp.Or(listed(e.Types), "All")) }},
		{"", func(e event.Endpoint) cell {
			return buttons(r.button("Rotate secret", at("apps", app.ID, "endpoints", e.ID, "rotate")), r.button("Edit", at("apps", app.ID, "endpoints", e.ID, "edit")))
		}},
	})
	s.Buttons = []button{r.button("Add endpoint", at("apps", app.ID, "endpoints", "new"))}
	return s, err
}

func endpointFields() []field {
	return []field{
		{Name: "url", Label: "Address", Kind: line, Required: true, Secret: true, Hint: "https://shop.example/webhooks"},
		{Name: "types", Label: "Events", Kind: words, Help: "Types, or families such as refund.*. Empty takes all."},
		{Name: "enabled", Label: "Enabled", Kind: flag, Help: "A disabled endpoint is owed no new events."},
	}
}

func createEndpoint(r *request) (*form, error) {
	app, err := r.DB.App(r.ctx, r.param("app"))
	return &form{
		Title: "Add a webhook endpoint to " + app.Name, Fields: endpointFields(), Initial: documentOf(event.EndpointSettings{Enabled: true}), Button: "Add endpoint", Back: at("apps", app.ID),
		Submit: func(doc document) (outcome, error) {
			e, err := r.Events.CreateEndpoint(r.ctx, app.ID, edit[event.EndpointSettings](doc))
			return shownOnce("The endpoint's signing secret", e.Secret), err
		},
	}, err
}

func updateEndpoint(r *request) (*form, error) {
	e, err := r.Events.Endpoint(r.ctx, r.param("app"), r.param("id"))
	return &form{
		Title: "Edit this webhook endpoint", Intro: "Deliveries that are still to be tried go to the new address.",
		Fields: endpointFields(), Initial: documentOf(e), Button: "Save", Back: at("apps", e.AppID),
		Submit: func(doc document) (outcome, error) {
			_, err := r.Events.UpdateEndpoint(r.ctx, e.AppID, e.ID, edit[event.EndpointSettings](doc))
			return outcome{Notice: "The endpoint is saved."}, err
		},
	}, err
}

func rotateEndpointSecret(r *request) (*form, error) {
	e, err := r.Events.Endpoint(r.ctx, r.param("app"), r.param("id"))
	f := rotationForm("Rotate this endpoint's secret", at("apps", e.AppID), func(grace time.Duration) (string, error) {
		rotated, err := r.Events.RotateSecret(r.ctx, e.AppID, e.ID, grace)
		return rotated.Secret, err
	})
	f.Facts = []fact{{"Address", code(e.URL)}}
	return f, err
}
