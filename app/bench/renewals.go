package main

import (
	"bufio"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/dev"
	"payhub/app/sandbox"
	"payhub/domain/civil"
	"payhub/domain/event"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/subscription"
)

// subscriptionTables hold what a subscription needs to renew, each after those that it refers to.
var subscriptionTables = []string{"subscriptions", "payments", "attempts", "paid_orders", "ledger_entries", "grants", "periods", "mandates", "outbox"}

var beijing = time.FixedZone("Beijing", 8*60*60)

// measureRenewals compares each long run with the short ones before and after it, because the machine's own speed drifts.
func measureRenewals(r *rig) {
	before := r.figures.add("renewals_few_s", r.renew(r.Renewals/10))
	for range r.Runs {
		many := r.figures.add("renewals_many_s", r.renew(r.Renewals))
		after := r.figures.add("renewals_few_s", r.renew(r.Renewals/10))
		r.figures.add("renewals_growth", many/((before+after)/2))
		r.figures.add("renewals_per_s", float64(r.Renewals)/many)
		before = after
	}
	r.figures.add("renewals_charged", float64(r.Renewals))
}

// club is `payhub dev`, whose clock can move, with subscribers.
type club struct {
	*database
	dev.Info
	dir  string
	stop func()
}

// renew times n Alipay subscriptions from the moment when all fall due until all are charged and granted.
func (r *rig) renew(n int) float64 {
	defer r.closeTo(len(r.stops))
	c := &club{database: &database{rig: r}, dir: must(os.MkdirTemp(r.dir, "renewals-")), stop: func() {}}
	r.stops = append(r.stops, func() { _ = os.RemoveAll(c.dir) })
	c.restart(c.cheapenSimulator)
	names := c.subscribe()
	c.exec(`ALTER SYSTEM SET ` + sharedBuffers)
	c.exec(`ALTER SYSTEM SET ` + maxWAL)
	c.restart(func() {}) // It compacts the simulator's books.
	c.copyRows(names, n-1)
	c.restart(func() { c.copyBooks(names, n-1) })

	// Alipay takes a charge from five days before it is due, in the daytime.
	now := c.moveClock(sandbox.Move{Advance: sandbox.Duration(time.Second)})
	began := time.Now()
	c.moveClock(sandbox.Move{To: civil.DateOf(now, beijing).AddDays(3).At(12, 0, beijing), Jump: true})
	for renewed := 0; renewed < n; {
		before := renewed
		r.await("renewals to go on", time.Minute, func() bool {
			time.Sleep(min(time.Duration(n-renewed)*time.Millisecond, 30*time.Second)) // Counting costs Postgres too.
			renewed = int(c.number(`SELECT count(*) FROM periods WHERE kind = 'renewal' AND status = 'served'`))
			return renewed > before
		})
	}
	c.moveClock(sandbox.Move{}) // Waits for the last notifications and webhooks.
	took := time.Since(began).Seconds()
	if paid := c.number(`SELECT count(*) FROM attempts WHERE status = 'succeeded'`); int(paid) != 2*n {
		check(fmt.Errorf("%d subscriptions were charged %.0f times over two periods", n, paid))
	}
	c.drain()
	c.verify()
	return took
}

func (c *club) restart(meanwhile func()) {
	c.stop()
	meanwhile()
	c.Info, c.stop = c.rig.startDev(c.dir)
	c.Pool, c.url = must(pgxpool.New(c.rig.ctx, c.DatabaseURL)), c.DatabaseURL
	c.rig.stops = append(c.rig.stops, c.Close)
}

func (c *club) moveClock(m sandbox.Move) time.Time {
	return must(client.Post[sandbox.Now](c.rig.ctx, client.Client{URL: c.SandboxURL}, "/control/clock", m)).Now
}

func (c *club) books() string { return filepath.Join(c.dir, "sandbox", "alipay.alipay.books") }

// cheapenSimulator gives Alipay's side a short key, since its signing would take a fifth of the hub's cores. The hub's key stays as it is.
func (c *club) cheapenSimulator() {
	key := sim.Marshal(sim.PrivatePEM(must(rsa.GenerateKey(rand.Reader, 1024))))
	check(os.MkdirAll(filepath.Dir(c.books()), 0o700))
	check(os.WriteFile(c.books(), fmt.Appendf(nil, `[{"t":"keys","k":"rsa:provider","v":%s}]`+"\n", key), 0o600))
}

// subscribe makes one real subscription, and returns the names that its copies must change.
func (c *club) subscribe() (names []string) {
	ctx, app, admin := c.rig.ctx, client.Client{URL: c.APIURL, Key: c.APIKey}, client.Client{URL: c.APIURL, Key: c.AdminKey}
	must(client.Do[json.RawMessage](ctx, admin, http.MethodPatch, "/v1/channels/alipay", noCallLimits))
	endpoint := must(client.Get[page.List[event.Endpoint]](ctx, admin, "/v1/webhook-endpoints")).Data[0]
	must(client.Do[json.RawMessage](ctx, admin, http.MethodPatch, "/v1/webhook-endpoints/"+endpoint.ID, `{"types":["entitlement.granted"]}`))
	must(client.Post[json.RawMessage](ctx, admin, "/v1/plans",
		`{"code":"weekly","name":"Weekly","product":"weekly","interval":{"unit":"day","count":7},"prices":[{"amount":900,"currency":"CNY"}],"grants":[{"kind":"feature","name":"pro"}]}`))
	sub := must(client.Post[subscription.Subscription](ctx, app, "/v1/subscriptions", `{"customer_id":"the-first-customer","plan":"weekly","currency":"CNY","channel":"alipay"}`))
	first := must(client.Get[payment.Payment](ctx, app, "/v1/payments/"+sub.LatestPaymentID))
	must(client.Post[sandbox.Books](ctx, client.Client{URL: c.SandboxURL}, "/control/pay", sandbox.Pay{Reference: first.Latest().Reference}))
	c.moveClock(sandbox.Move{Advance: sandbox.Duration(time.Minute)})
	check(c.QueryRow(ctx, `
		SELECT ARRAY[g.subscription_id, g.customer_id, g.payment_id, g.id, a.reference, a.provider_id, m.provider_id]::text[]
		FROM grants g JOIN attempts a USING (payment_id) JOIN mandates m USING (reference) WHERE g.subscription_id = $1`, sub.ID).Scan(&names))
	return names
}

// around splits a name where a copy's number, of seven digits, goes. A serial number keeps its end, so that no later one is taken.
func around(name string) (before, after string) { return name[:len(name)-14], name[len(name)-7:] }

func (c *club) copyRows(names []string, copies int) {
	renamed := "model::text"
	for _, name := range names {
		before, after := around(name)
		renamed = fmt.Sprintf("replace(%s, '%s', '%s' || lpad(n::text, 7, '0') || '%s')", renamed, name, before, after)
	}
	for _, table := range subscriptionTables {
		var columns string
		check(c.QueryRow(c.rig.ctx, `SELECT string_agg(quote_ident(column_name), ', ') FROM information_schema.columns WHERE table_name = $1 AND is_identity = 'NO'`, table).Scan(&columns))
		c.exec(fmt.Sprintf(`INSERT INTO %[1]s (%[2]s) SELECT %[2]s FROM (
			SELECT copy.* FROM %[1]s AS model, generate_series(1, $1) AS n, unnest(ARRAY[%[3]s::%[1]s]) AS copy WHERE model::text ~ $2) AS copies`,
			table, columns, renamed), copies, strings.Join(names, "|"))
	}
	c.exec(`VACUUM ANALYZE`)
}

// copyBooks gives the simulator the same copies. Each line of its file is one row.
func (c *club) copyBooks(names []string, copies int) {
	path := c.books()
	model := slices.DeleteFunc(strings.SplitAfter(string(must(os.ReadFile(path))), "\n"), func(line string) bool {
		return !slices.ContainsFunc(names, func(name string) bool { return strings.Contains(line, name) })
	})
	file := must(os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0))
	out := bufio.NewWriter(file)
	for n := 1; n <= copies; n++ {
		pairs := []string{`"t":"lines","k":"`, fmt.Sprintf(`"t":"lines","k":"%d.`, n)}
		for _, name := range names {
			before, after := around(name)
			pairs = append(pairs, name, fmt.Sprintf("%s%07d%s", before, n, after))
		}
		must(strings.NewReplacer(pairs...).WriteString(out, strings.Join(model, "")))
	}
	check(out.Flush())
	check(file.Close())
}
