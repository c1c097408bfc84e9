package demo

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/event"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/workers"
)

func deadLetter(s *stage) {
	recoverApp := func() {
		_, _ = client.Post[sandbox.AppSettings](context.WithoutCancel(s.ctx), s.box, "/control/app", sandbox.AppSettings{Status: http.StatusOK}) // The next step shows a failure.
	}
	defer recoverApp()
	post[sandbox.AppSettings](s, s.box, "/control/app", sandbox.AppSettings{Status: http.StatusServiceUnavailable})
	p := s.pay(s.buyCredits("grace"))
	s.say("%s was paid while the sample app answers 503", p.ID)

	s.advance(90 * time.Hour)
	events := get[page.List[event.Event]](s, s.app, "/v1/events?payment_id="+p.ID).Data
	ours := slices.DeleteFunc(get[page.List[workers.DeadLetter]](s, s.admin, "/v1/dead-letters?stream=NOTIFY_APP_DLQ&limit=200").Data, func(l workers.DeadLetter) bool {
		return !slices.ContainsFunc(events, func(e event.Event) bool { return e.ID == l.ObjectID })
	})
	s.expect(len(ours) > 0, "the payment's webhooks to be dead letters")
	s.say("90 hours on the sandbox's clock and %d tries later, its %d webhooks are in %s: %s", ours[0].Tries, len(ours), ours[0].Stream, ours[0].LastError)

	recoverApp()
	conn := must(nats.Connect(s.NATSURL))
	defer conn.Close()
	stream := must(must(jetstream.New(conn)).Stream(s.ctx, ours[0].Stream))
	for _, letter := range ours {
		stored := must(stream.GetLastMsgForSubject(s.ctx, fmt.Sprintf("payhub.dead.NOTIFY_APP.%d", letter.JobID)))
		request := fmt.Sprintf(`{"stream":%q,"seq":%d}`, letter.Stream, stored.Sequence)
		s.say("nats request payhub.dlq.replay '%s' → %s", request, must(conn.Request("payhub.dlq.replay", []byte(request), patience)).Data)
	}
	s.awaitWebhook(payment.EventPaid, p.ID)
	s.say("the replayed dead letter was delivered: the sample app has %s", payment.EventPaid)
}
