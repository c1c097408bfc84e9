package payment

import (
	"context"
	"encoding/base32"
	"fmt"
	"net/url"
	"time"

	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/routing"
)

// stateLifetime is how long a wallet has to say who the payer is.
const stateLifetime = 10 * time.Minute

// Wallets take only letters and digits in a state.
var stateEncoding = base32.StdEncoding.WithPadding(base32.NoPadding)

// A state is one of these letters, which says how the visitor came, and then a lapsing token.
const (
	stateOpened  = "o"
	stateScanned = "s"
)

// statePurpose binds a state to the channel and the browser. Being a token binds it to the payment.
func statePurpose(came, channel string, b Browser) string {
	return b.purpose("oauth " + came + " " + channel)
}

// authorize sends the visitor to the wallet. Nothing in the address opens the payment's page.
func (s *Service) authorize(ctx context.Context, v *Visit, choice routing.Choice) (Step, error) {
	routes, err := s.Router.Routes(ctx, s.Routing(ctx, v.Payment, choice, nil))
	if err != nil {
		return Step{}, err
	}
	channel, came := routes[0].Channel.Name, stateOpened
	if v.Scanned {
		came = stateScanned
	}
	identifier, err := s.identifier(ctx, channel)
	if err != nil {
		return Step{}, err
	}
	token := v.lapsing(statePurpose(came, channel, v.Browser), v.Now.Add(stateLifetime))
	back := s.Channels.PublicURL + "/pay/oauth/" + url.PathEscape(channel)
	return Step{AuthorizeURL: identifier.AuthorizeURL(back, came+stateEncoding.EncodeToString([]byte(token)))}, nil
}

func (s *Service) identifier(ctx context.Context, channel string) (provider.PayerIdentifier, error) {
	link, err := s.Channels.Open(ctx, channel)
	if err != nil {
		return nil, err
	}
	identifier, ok := link.Gateway.(provider.PayerIdentifier)
	if !ok {
		return nil, fmt.Errorf("the channel %s needs a payer's id and cannot get one", channel)
	}
	return identifier, nil
}

// Resume finds the visit that a wallet has sent back, if the state is one that this browser was given for this channel.
func (s *Service) Resume(ctx context.Context, channel, state string, b Browser) (*Visit, error) {
	wrong := problem.Forbidden("invalid_state", "the state is not this browser's, or has lapsed")
	if state == "" {
		return nil, wrong
	}
	came := state[:1]
	token, err := stateEncoding.DecodeString(state[1:])
	if err != nil {
		return nil, wrong
	}
	p, err := s.byLapsing(ctx, statePurpose(came, channel, b), string(token))
	if problem.IsNotFound(err) || problem.HasCode(err, "token_expired") {
		return nil, wrong
	} else if err != nil {
		return nil, err
	}
	return s.visit(ctx, p, b, came == stateScanned)
}

// Identify learns the payer's id from what the wallet sent back to a resumed visit, and starts the attempt.
func (s *Service) Identify(ctx context.Context, v *Visit, channel string, query url.Values) (Step, error) {
	if err := v.Stage.checkPayable(); err != nil {
		return Step{}, err
	}
	routes, err := s.Router.Offers(ctx, s.Routing(ctx, v.Payment, routing.Choice{Channel: channel, Device: v.Browser}, func(r routing.Route) error {
		if !r.Flow.NeedsPayerID {
			return problem.NotFound("flow")
		}
		return nil
	}))
	if err != nil {
		return Step{}, err
	} else if len(routes) == 0 {
		return Step{}, problem.Invalid("method", "not_offered", "is no longer on offer")
	}
	identifier, err := s.identifier(ctx, channel)
	if err != nil {
		return Step{}, err
	}
	try := Try{Choice: routing.Choice{Channel: channel, Method: routes[0].Method.Name, Flow: routes[0].Flow.Name}}
	var failure error
	trail := v.About(v.ID).Call(ctx, v.Now, "identify", func(ctx context.Context) { try.Payer.WalletID, failure = identifier.PayerID(ctx, query) })
	if err := s.Store.Audit(ctx, trail...); err != nil {
		return Step{}, err
	}
	if failure != nil {
		return Step{}, problem.Invalid("", "payer_not_identified", "the wallet did not say who the payer is")
	}
	return s.startFor(ctx, v, try)
}
