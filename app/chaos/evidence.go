package main

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/jackc/pgx/v5"

	"payhub/adapters/providers/sim"
	"payhub/app/hub"
	"payhub/domain/event"
	"payhub/domain/job"
)

// evidence is what parties other than the hub's database say. evidence.sql makes a table of each list.
type evidence struct {
	Now           time.Time      `json:"now"`
	Trades        []trade        `json:"trades"`
	Journal       []entry        `json:"journal"`
	Notifications []acknowledged `json:"notifications"`
	Webhooks      []webhook      `json:"webhooks"`
	DeadLetters   []int64        `json:"dead_letters"`
}

// trade is one on which a simulator took money.
type trade struct {
	Channel   string    `json:"channel"`
	Reference string    `json:"reference"`
	Alias     string    `json:"alias"`
	ID        string    `json:"id"`
	Mandate   string    `json:"mandate"`
	Currency  string    `json:"currency"`
	Amount    int64     `json:"amount"`
	Charged   int64     `json:"charged"`
	Refunded  int64     `json:"refunded"`
	PaidAt    time.Time `json:"paid_at"`
}

type acknowledged struct {
	Channel string `json:"channel"`
	Digest  string `json:"digest"`
	EventID string `json:"event_id"` // Read only when the hub does not have these very bytes.
}

type webhook struct {
	Type      event.Type `json:"type"`
	Timestamp time.Time  `json:"timestamp"`
	Digest    string     `json:"digest"` // Of its data.
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// stoppedClock lets an adapter read a notification as of when it arrived.
type stoppedClock struct{ at time.Time }

func (c *stoppedClock) Now() time.Time { return c.at }

// gather reads the evidence. h runs no jobs; it lends its adapters.
func (t *trial) gather(ctx context.Context, h *hub.Hub, clock *stoppedClock) (e evidence, err error) {
	e = evidence{Now: t.clock.Now(), Journal: t.journal.read(), DeadLetters: []int64{}}
	for _, world := range t.worlds() {
		world.Do(func() { e.Trades = append(e.Trades, tradesOf(world)...) })
	}
	for _, stream := range job.WorkStreams() {
		shown, err := h.Broker.DeadJobIDs(ctx, string(stream))
		if err != nil {
			return e, err
		}
		for id := range shown {
			e.DeadLetters = append(e.DeadLetters, id)
		}
	}
	if e.Notifications, err = t.readNotifications(ctx, h, clock); err != nil {
		return e, err
	}
	e.Webhooks, err = readInbox(t.inboxFile())
	return e, err
}

func tradesOf(world *sim.World) (trades []trade) {
	for t := range world.Books.Trades() {
		if t.Charged != 0 || t.Refunded() != 0 {
			trades = append(trades, trade{world.Channel, t.Reference, t.Alias, t.ID, t.Mandate, string(t.Currency), t.Amount, t.Charged, t.Refunded(), t.PaidAt})
		}
	}
	return trades
}

// readNotifications allows for providers that sign each delivery anew: the hub stores an event's first delivery only.
func (t *trial) readNotifications(ctx context.Context, h *hub.Hub, clock *stoppedClock) (list []acknowledged, err error) {
	rows, _ := t.db.Query(ctx, `SELECT encode(sha256(body), 'hex') FROM notifications WHERE body IS NOT NULL`) // ForEachRow reports its error.
	stored, found := map[string]bool{}, ""
	if _, err := pgx.ForEachRow(rows, []any{&found}, func() error { stored[found] = true; return nil }); err != nil {
		return nil, err
	}
	for _, n := range t.balancer.notifications() {
		a := acknowledged{Channel: n.channel, Digest: digest(n.Body)}
		if !stored[a.Digest] {
			link, err := h.Channels.Open(ctx, n.channel)
			if err != nil {
				return nil, err
			}
			clock.at = n.at
			read, _ := link.Gateway.ReadNotification(ctx, n.Inbound) // Without an id it counts as lost.
			a.EventID = read.EventID
		}
		list = append(list, a)
	}
	return list, nil
}

// inboxFile has every webhook that the sample app accepted. Its control route lists only the newest.
func (t *trial) inboxFile() string { return t.path("books/sample-app.inbox") }

func readInbox(path string) (list []webhook, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	for lines.Scan() {
		var w event.Webhook
		if err := json.Unmarshal(lines.Bytes(), &w); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		list = append(list, webhook{w.Type, w.Timestamp, digest(w.Data)})
	}
	return list, lines.Err()
}
