package console

import "payhub/domain/event"

func eventBadge(e event.Event) cell {
	switch {
	case e.Undelivered():
		return badge(either(len(e.Deliveries) == 0, "pending", "undelivered"))
	case len(e.Deliveries) == 0:
		return badge("no_endpoint")
	}
	return badge("delivered")
}

func listEvents(r *request) (*view, error) {
	list, err := r.DB.ListEvents(r.ctx, event.Filter{AppID: r.query("app")}, r.page())
	return r.filtered(&view{
		Title: "Events", Subtitle: "What apps were told, by webhook.",
		Main: []section{paged(r, "No events yet. The first comes when a payment is paid or ends.", list, []column[event.Event]{
			{"Type", func(e event.Event) cell { return plain(e.Type).to(at("events", e.ID)) }},
			{"Delivery", eventBadge},
			{"About", func(e event.Event) cell { return found(e.ObjectID) }},
			{"App", func(e event.Event) cell { return plain(r.nameOf(e.AppID)) }},
			{"Tries", func(e event.Event) cell { return count(int64(len(e.Deliveries))) }},
			{"Created", func(e event.Event) cell { return moment(e.CreatedAt) }},
		})},
	}, r.appFilter()), err
}

func showEvent(r *request) (*view, error) {
	e, err := r.Events.Get(r.ctx, "", r.param("id"))
	return &view{
		Parent: link{Label: "Events", URL: at("events")}, Title: string(e.Type), Badge: eventBadge(e), Buttons: []button{r.button("Resend", at("events", e.ID, "resend"))},
		Main: []section{
			table("Deliveries", "Nothing was sent yet.", e.Deliveries, []column[event.Delivery]{
				{"Result", func(d event.Delivery) cell { return badge(either(d.Delivered, "delivered", "failed")) }},
				{"Answer", func(d event.Delivery) cell {
					return plain(either(d.Error == "", httpStatus(d.Status), d.Error)).noted(took(d.TookMS))
				}},
				{"Endpoint", func(d event.Delivery) cell { return found(d.EndpointID) }},
				{"When", func(d event.Delivery) cell { return moment(d.At) }},
			}),
			{Title: "Data", Code: indented(string(e.Data))},
		},
		Side: []section{facts("Details",
			fact{"Event", copyable(e.ID)}, fact{"About", found(e.ObjectID).when(e.ObjectID != e.PaymentID)}, fact{"Payment", ref("payments", e.PaymentID)},
			fact{"App", r.appLink(e.AppID)}, fact{"Created", moment(e.CreatedAt)},
		)},
	}, err
}

func resendEvent(r *request) (outcome, error) {
	_, err := r.Events.Resend(r.ctx, "", r.param("id"))
	return outcome{Notice: "The webhook is on its way to the app."}, err
}
