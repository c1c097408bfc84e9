// Package demo plays the main flows against a running `payhub dev`, through its public interfaces only.
package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"

	"payhub/app/client"
	"payhub/app/dev"
	"payhub/app/sandbox"
	"payhub/domain/event"
	"payhub/domain/id"
	"payhub/domain/page"
	"payhub/domain/payment"
)

const patience = 30 * time.Second

var scenes = []struct {
	title string
	play  func(*stage)
}{
	{"A card payment grants credits, and a refund takes them back", payAndRefund},
	{"A gift card and WeChat Pay share an order, and finance approves its refund", combinedTender},
	{"An order that is paid twice refunds itself", doublePayment},
	{"A Pix Automático subscription renews, and is cancelled", pixSubscription},
	{"A webhook becomes a dead letter, and is replayed over NATS", deadLetter},
	{"A payment that the hub never heard of is found on the statement, and granted", lostPayment},
}

// stage is what a scene plays on.
type stage struct {
	dev.Info
	ctx                      context.Context
	out                      io.Writer
	run                      string // Keeps this run's orders and customers apart from an earlier one's.
	app, admin, finance, box client.Client
}

// stopped ends a scene at the step that failed, so that scenes read as the steps alone.
type stopped struct{ error }

// Run plays every scene, and stops at the first step that fails.
func Run(ctx context.Context, info dev.Info, out io.Writer) (err error) {
	s := &stage{
		Info: info, ctx: ctx, out: out, run: id.Token()[:6], box: client.Client{URL: info.SandboxURL},
		app: client.Client{URL: info.APIURL, Key: info.APIKey}, admin: client.Client{URL: info.APIURL, Key: info.AdminKey},
		finance: client.Client{URL: info.APIURL, Key: info.FinanceKey},
	}
	if _, err := client.Get[json.RawMessage](ctx, s.app, "/readyz"); err != nil {
		return fmt.Errorf("`payhub dev` does not answer at %s: %w", info.APIURL, err)
	}
	defer func() {
		if cause := recover(); cause != nil {
			failure, ok := cause.(stopped)
			if !ok {
				panic(cause)
			}
			err = fmt.Errorf("the demo failed: %w", failure.error)
		}
	}()
	for i, scene := range scenes {
		fmt.Fprintf(out, "\n%d. %s\n", i+1, scene.title)
		scene.play(s)
	}
	fmt.Fprintln(out, "\nEvery step worked.")
	return nil
}

func (s *stage) say(format string, args ...any) { fmt.Fprintf(s.out, "   ✓ "+format+"\n", args...) }

// name makes an order's or a customer's id for this run.
func (s *stage) name(base string) string { return "demo-" + base + "-" + s.run }

func must[T any](value T, err error) T {
	if err != nil {
		panic(stopped{err})
	}
	return value
}

func get[Out any](s *stage, c client.Client, path string) Out {
	return must(client.Get[Out](s.ctx, c, path))
}

func post[Out, In any](s *stage, c client.Client, path string, body In) Out {
	return must(client.Post[Out](s.ctx, c, path, body))
}

// await reads a path until what it returns is as wanted.
func await[Out any](s *stage, c client.Client, path, what string, wanted func(Out) bool) Out {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(25 * time.Millisecond) {
		if value := get[Out](s, c, path); wanted(value) {
			return value
		}
	}
	panic(stopped{fmt.Errorf("waited %s in vain for %s", patience, what)})
}

func (s *stage) expect(ok bool, format string, args ...any) {
	if !ok {
		panic(stopped{fmt.Errorf("expected "+format, args...)})
	}
}

// pay acts as the payer of the newest attempt, and waits until the hub has heard.
func (s *stage) pay(p payment.Payment) payment.Payment {
	post[sandbox.Books](s, s.box, "/control/pay", sandbox.Pay{Reference: p.Latest().Reference})
	return await(s, s.app, "/v1/payments/"+p.ID, "the payment to be paid", func(p payment.Payment) bool { return p.Status == payment.Paid })
}

func (s *stage) advance(d time.Duration) {
	post[sandbox.Now](s, s.box, "/control/clock", sandbox.Move{Advance: sandbox.Duration(d)})
}

// awaitWebhook waits until the sample app has verified and accepted an event about an object.
func (s *stage) awaitWebhook(eventType event.Type, objectID string) {
	await(s, s.box, "/control/app/webhooks", "the webhook "+string(eventType), func(list page.List[event.Webhook]) bool {
		return slices.ContainsFunc(list.Data, func(w event.Webhook) bool {
			var object struct {
				ID string `json:"id"`
			}
			return w.Type == eventType && json.Unmarshal(w.Data, &object) == nil && object.ID == objectID
		})
	})
}
