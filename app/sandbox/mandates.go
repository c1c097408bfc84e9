package sandbox

import (
	"context"
	"errors"
	"net/http"
	"time"

	"payhub/adapters/providers/sim"
)

func (s *Sandbox) routeMandates() {
	onMandate(s, "GET /control/mandates/{reference}", func(*sim.World, *sim.Mandate, struct{}) error { return nil })
	onMandate(s, "POST /control/mandates/{reference}/decline", decline)
	onMandate(s, "POST /control/mandates/{reference}/revoke", revoke)
	onMandate(s, "POST /control/mandates/{reference}/portal", visitPortal)
	control(s, "POST /control/event-version", s.setEventVersion)
}

// Mandate is a provider's own view of a mandate.
type Mandate struct {
	Reference string           `json:"reference"`
	State     sim.MandateState `json:"state"`
	Charges   []Charge         `json:"charges"` // Those that took money, oldest first.
}

// Charge is money that was taken under a mandate.
type Charge struct {
	Books
	At time.Time `json:"at"`
}

// onMandate serves a route that acts on a mandate, and answers with the mandate as it left it.
func onMandate[In any](s *Sandbox, pattern string, act func(*sim.World, *sim.Mandate, In) error) {
	control(s, pattern, func(_ context.Context, r *http.Request, in In) (view Mandate, err error) {
		err = notFound{sim.ErrNoMandate}
		for _, a := range s.all() {
			a.Do(func() {
				if m, ok := a.Books.Mandate(r.PathValue("reference")); ok {
					err = act(a.World, m, in)
					a.Books.SaveMandate(m)
					view = viewMandate(a.World, m)
				}
			})
		}
		return view, err
	})
}

func viewMandate(world *sim.World, m *sim.Mandate) Mandate {
	view := Mandate{Reference: m.Reference, State: m.State, Charges: []Charge{}}
	for t := range world.Books.Trades() {
		if t.Mandate == m.Reference && t.Charged > 0 {
			view.Charges = append(view.Charges, Charge{booksOf(world, t), t.PaidAt})
		}
	}
	return view
}

// Decline is the body of POST /control/mandates/{reference}/decline.
type Decline struct {
	Times *int `json:"times,omitempty"` // One by default. Zero lets the next debit pass.
}

func decline(_ *sim.World, m *sim.Mandate, in Decline) error {
	if in.Times == nil {
		in.Times = new(1)
	}
	if *in.Times < 0 {
		return invalidf("times must not be negative")
	}
	m.Declines = *in.Times
	return nil
}

// Revoke is the body of POST /control/mandates/{reference}/revoke.
type Revoke struct {
	Notify sim.NotifyMode `json:"notify,omitempty"`
}

func revoke(world *sim.World, m *sim.Mandate, in Revoke) error {
	revoker, err := able[sim.Revoker](world, m, in.Notify)
	if err == nil {
		revoker.Revoke(m)
	}
	return err
}

// PortalVisit is the body of POST /control/mandates/{reference}/portal.
type PortalVisit struct {
	Action sim.PortalAction `json:"action"`
	Plan   string           `json:"plan,omitempty"`
	Amount int64            `json:"amount,omitempty"`
	Notify sim.NotifyMode   `json:"notify,omitempty"` // It holds for the mandate's later notifications too.
}

func visitPortal(world *sim.World, m *sim.Mandate, in PortalVisit) error {
	portal, err := able[sim.Portal](world, m, in.Notify)
	if err != nil {
		return err
	}
	return portal.ChangeInPortal(m, sim.PortalChange{Action: in.Action, Plan: in.Plan, Amount: in.Amount})
}

// able readies an active mandate for something that its payer does, and returns the simulator's way to do it.
func able[Ability any](world *sim.World, m *sim.Mandate, notify sim.NotifyMode) (Ability, error) {
	ability, ok := world.Simulator().(Ability)
	switch {
	case !ok:
		return ability, errUnable
	case m.State != sim.MandateActive:
		return ability, errors.New("the mandate is " + string(m.State))
	}
	err := checkNotify(notify)
	if err == nil {
		m.Notify = notify
	}
	return ability, err
}

// EventVersion is the body of POST /control/event-version.
type EventVersion struct {
	Channel string `json:"channel"`
	Version string `json:"version"`
}

func (s *Sandbox) setEventVersion(_ context.Context, _ *http.Request, in EventVersion) (EventVersion, error) {
	world, err := s.World(in.Channel)
	if err != nil {
		return in, err
	}
	err = errUnable
	world.Do(func() {
		if versioner, ok := world.Simulator().(sim.EventVersioner); ok {
			err = versioner.SetEventVersion(in.Version)
		}
	})
	return in, err
}
