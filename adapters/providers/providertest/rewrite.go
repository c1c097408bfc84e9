package providertest

import (
	"bytes"
	"io"
	"net/http"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

// Rewrite has edit change each reply from now on, for answers that a provider can give and its simulator does not.
func (r *Rig) Rewrite(edit func(*kit.Response)) { r.edit.Store(&edit) }

// Replace is Rewrite for pairs of old and new text in the body. With no pairs, replies are left alone again.
func (r *Rig) Replace(pairs ...string) {
	r.Rewrite(func(reply *kit.Response) {
		reply.Body = []byte(strings.NewReplacer(pairs...).Replace(string(reply.Body)))
	})
}

type rewriter struct {
	next http.RoundTripper
	rig  *Rig
}

func (w rewriter) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := w.next.RoundTrip(req)
	edit := w.rig.edit.Load()
	if err != nil || edit == nil {
		return resp, err
	}
	defer resp.Body.Close()
	reply := kit.Response{Status: resp.StatusCode, Header: resp.Header}
	if reply.Body, err = io.ReadAll(resp.Body); err != nil {
		return nil, err
	}
	(*edit)(&reply)
	return &http.Response{StatusCode: reply.Status, Header: reply.Header, Body: io.NopCloser(bytes.NewReader(reply.Body))}, nil
}

// Signed is a message of one kind as the simulator would deliver it, whatever its payload.
func (r *Rig) Signed(kind string, payload []byte) provider.Inbound {
	in := provider.Inbound{Path: "/notify/" + r.World.Channel}
	r.World.Do(func() {
		if req, err := r.World.Simulator().Deliver(sim.Message{URL: r.HubURL + in.Path, Kind: kind, Payload: payload}); err == nil {
			in.Header = req.Header
			in.Body, _ = io.ReadAll(req.Body) // It reads from memory.
		}
	})
	return in
}
