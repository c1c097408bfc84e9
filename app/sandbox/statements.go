package sandbox

import (
	"context"
	"mime"
	"net/http"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

func (s *Sandbox) routeStatements() {
	control(s, "POST /control/plant", func(_ context.Context, _ *http.Request, in sim.Plant) (Books, error) {
		return s.act(in.Reference, func(world *sim.World, t *sim.Trade) error { return world.Books.Plant(t, in) })
	})
	s.mux.HandleFunc("GET /control/statements/{channel}/{day}", func(w http.ResponseWriter, r *http.Request) {
		name, content, err := s.Statement(r.PathValue("channel"), r.PathValue("day"))
		if err != nil {
			refuse(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
		_, _ = w.Write(content)
	})
}

// Statement is the file that finance would download from a provider's dashboard. The day may also be today or yesterday.
func (s *Sandbox) Statement(channelName, day string) (name string, content []byte, err error) {
	world, err := s.World(channelName)
	if err != nil {
		return "", nil, err
	}
	today := civil.DateOf(s.Clock.Now(), world.Books.Terms.Zone)
	date, named := map[string]civil.Date{"today": today, "yesterday": today.AddDays(-1)}[day]
	if !named {
		if date, err = civil.ParseDate(day); err != nil {
			return "", nil, invalid{err}
		}
	}
	writer, ok := world.Simulator().(sim.StatementWriter)
	if !ok {
		return "", nil, errUnable
	}
	world.Do(func() { name, content, err = writer.StatementFile(date) })
	return name, content, err
}
