package sandbox

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/app/web"
	"payhub/domain/page"
)

func (s *Sandbox) routeControl() {
	s.routeStatements()
	control(s, "POST /control/pay", s.pay)
	control(s, "GET /control/books/{reference}", s.books)
	control(s, "POST /control/refund", s.refund)
	control(s, "POST /control/dispute", s.dispute)
	s.routeMandates()
	control(s, "POST /control/clock", s.moveClock)
	control(s, "GET /control/clock", func(context.Context, *http.Request, struct{}) (Now, error) { return Now{s.Clock.Now()}, nil })
	control(s, "POST /control/faults", s.injectFault)
	control(s, "GET /control/faults", s.firedFaults)
	control(s, "POST /control/app", s.App.set)
	control(s, "GET /control/app/webhooks", s.App.list)
	control(s, "POST /control/accounts", s.addAccount)
	control(s, "GET /control/accounts", func(context.Context, *http.Request, struct{}) (page.List[Account], error) {
		return page.Whole(s.Accounts()), nil
	})
}

// notFound and invalid give a control route's error its status. Any other is a conflict with the simulator's state.
type (
	notFound struct{ error }
	invalid  struct{ error }
)

func invalidf(format string, args ...any) error { return invalid{fmt.Errorf(format, args...)} }

// control serves a route whose body, if it has one, is In.
func control[In, Out any](s *Sandbox, pattern string, handle func(context.Context, *http.Request, In) (Out, error)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		var in In
		var out Out
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, web.MaxBodyBytes))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&in)
		if err == nil || errors.Is(err, io.EOF) {
			out, err = handle(r.Context(), r, in)
		} else {
			err = invalid{err}
		}
		if err == nil {
			w.Header().Set("Content-Type", "application/json")
			_, _ = w.Write(sim.Marshal(out))
			return
		}
		refuse(w, err)
	})
}

func refuse(w http.ResponseWriter, err error) {
	refusal := web.NewProblem(http.StatusConflict, "refused", err.Error())
	if _, ok := errors.AsType[notFound](err); ok {
		refusal = web.NewProblem(http.StatusNotFound, "not_found", err.Error())
	} else if _, ok := errors.AsType[invalid](err); ok {
		refusal = web.NewProblem(http.StatusUnprocessableEntity, "invalid_request", err.Error())
	}
	w.Header().Set("Content-Type", refusal.ContentType(""))
	w.WriteHeader(refusal.Status)
	_, _ = w.Write(sim.Marshal(refusal))
}

// Duration is written as in "72h".
type Duration time.Duration

// MarshalText writes the duration.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText reads a duration that is not negative.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if *d = Duration(parsed); err != nil || parsed < 0 {
		return fmt.Errorf("%q is not a duration such as 90s or 72h", text)
	}
	return nil
}

// Fault is the body of POST /control/faults.
type Fault struct {
	Channel   string        `json:"channel"`
	Operation sim.Operation `json:"operation"`
	Fault     sim.FaultKind `json:"fault,omitempty"`
	Times     *int          `json:"times,omitempty"` // One by default. Zero clears the operation's faults.
	Delay     Duration      `json:"delay,omitempty"` // For the fault slow.
}

func (s *Sandbox) injectFault(_ context.Context, _ *http.Request, f Fault) (Fault, error) {
	world, err := s.World(f.Channel)
	if err != nil {
		return f, err
	}
	if f.Times == nil {
		f.Times = new(1)
	}
	kinds := []sim.FaultKind{sim.FaultTimeout, sim.FaultLostReply, sim.FaultError, sim.FaultRateLimit, sim.FaultDecline, sim.FaultSlow}
	if f.Operation == sim.OpNotify {
		kinds = []sim.FaultKind{sim.FaultDrop, sim.FaultDouble, sim.FaultSlow}
	}
	if f.Operation == "" || (*f.Times > 0 && !slices.Contains(kinds, f.Fault)) {
		return f, invalidf("give an operation, such as pay, query or refund, and a fault out of %v", kinds)
	}
	world.Inject(sim.Fault{Operation: f.Operation, Kind: f.Fault, Times: *f.Times, Delay: time.Duration(f.Delay)})
	return f, nil
}

// firedFaults counts the faults that calls have really met, over all simulators or on the one ?channel= names.
func (s *Sandbox) firedFaults(_ context.Context, r *http.Request, _ struct{}) (map[sim.FaultKind]int, error) {
	total := map[sim.FaultKind]int{}
	for _, a := range s.all() {
		if only := r.URL.Query().Get("channel"); only != "" && only != a.Channel {
			continue
		}
		for kind, n := range a.Fired() {
			total[kind] += n
		}
	}
	return total, nil
}

var accountName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,39}$`)

// addAccount opens another account at a provider, as for a second channel to route between.
func (s *Sandbox) addAccount(_ context.Context, _ *http.Request, in Account) (Account, error) {
	if !accountName.MatchString(in.Name) {
		return in, invalidf("name must be up to 40 lower-case letters, digits, - and _")
	}
	if err := s.open(in.Name, in.Provider); err != nil {
		return in, invalid{err}
	}
	world, err := s.World(in.Name)
	return account{World: world, provider: in.Provider}.describe(), err
}
