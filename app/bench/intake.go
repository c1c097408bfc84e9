package main

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"time"

	"payhub/app/client"
	"payhub/app/dev/local"
	"payhub/domain/id"
)

const (
	intakeEvents  = 15_000
	intakeSenders = 32
)

// measureIntake sends both sides the same events: Stripe's payment_intent.succeeded, each about a new intent.
func measureIntake(r *rig) {
	defer r.closeTo(len(r.stops))
	s, peer := r.openShop("intake"), r.database("sync_engine")
	check(s.sellToAnyone(r.ctx, 0))
	var sample, eventID, intentID, reference string
	check(s.QueryRow(r.ctx, `
		SELECT convert_from(n.body, 'UTF8'), n.event_id, a.provider_id, a.reference FROM notifications n, attempts a WHERE n.type = 'payment_intent.succeeded'`).
		Scan(&sample, &eventID, &intentID, &reference))
	var settings struct {
		Secrets []string `json:"webhook_secrets"`
	}
	check(json.Unmarshal(s.stripe.Settings(), &settings))

	peer.exec(`CREATE ROLE postgres`) // The engine's migrations name it.
	port := must(local.FreePort(0))
	r.spawn(exec.Command("node", "app/bench/peers/sync-engine/server.mjs", peer.url, fmt.Sprint(port), settings.Secrets[0]))
	engine := client.Client{URL: "http://" + local.Address(port)}
	r.awaitHTTP(engine.URL)

	send := func(to client.Client, events int, d *database, table string) float64 {
		before, began := d.number("SELECT count(*) FROM "+table), time.Now()
		r.hammer(intakeSenders, upTo(events), func(ctx context.Context, _ int64) error {
			body := strings.NewReplacer(eventID, id.New("evt"), intentID, id.New("pi"), reference, id.Reference('A')).Replace(sample)
			now, mac := time.Now().Unix(), hmac.New(sha256.New, []byte(settings.Secrets[0]))
			fmt.Fprintf(mac, "%d.%s", now, body)
			_, err := to.With("Stripe-Signature", fmt.Sprintf("t=%d,v1=%x", now, mac.Sum(nil))).Send(ctx, http.MethodPost, "/notify/stripe", strings.NewReader(body))
			return err
		})
		rate := float64(events) / time.Since(began).Seconds()
		if stored := d.number("SELECT count(*) FROM "+table) - before; int(stored) != events {
			check(fmt.Errorf("%s took %.0f of %d events", table, stored, events))
		}
		return rate
	}

	send(engine, warmUp, peer, "stripe.payment_intents")
	for range r.Runs {
		theirs := r.figures.add("sync_engine_events_per_s", send(engine, intakeEvents, peer, "stripe.payment_intents"))
		// The work is to verify, store and acknowledge. Each event's job is stored too, and done after the clock has stopped.
		s.serve("api")
		r.figures.add("intake_vs_sync_engine", r.figures.add("intake_events_per_s", send(s.public, intakeEvents, s.database, "notifications"))/theirs)
		s.serve(allRoles)
		s.drain()
		s.verify()
	}
}
