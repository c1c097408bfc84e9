package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"payhub/app/client"
	"payhub/app/dev"
	"payhub/app/sandbox"
	"payhub/domain/payment"
	"payhub/domain/subscription"
)

// startDev runs `payhub dev` on a folder, and returns when it is ready.
func (r *rig) startDev(dir string) (info dev.Info, stop func()) {
	check(os.RemoveAll(filepath.Join(dir, "dev.json")))
	stop = r.spawn(exec.Command(r.Binary, "dev", "--free-ports", "--data", dir))
	r.await("payhub dev", time.Minute, func() bool {
		var err error
		info, err = dev.ReadInfo(dir)
		return err == nil
	})
	r.awaitHTTP(info.APIURL + "/readyz")
	return info, stop
}

func measureStart(r *rig) {
	for run := range r.Runs + 1 {
		began := time.Now()
		_, stop := r.startDev(filepath.Join(r.dir, "start"))
		if run > 0 {
			r.figures.add("dev_warm_start_s", time.Since(began).Seconds())
		}
		stop()
	}
}

func measureRenewals(r *rig) {
	for range r.Runs {
		few := r.figures.add("renewals_few_s", r.renew(r.Renewals/10))
		r.figures.add("renewals_growth", r.figures.add("renewals_many_s", r.renew(r.Renewals))/few)
	}
	r.figures.add("renewals_charged", float64(r.Renewals))
}

// renew times the days in which n weekly Alipay subscriptions fall due and are charged. It needs the clock of `payhub dev`.
func (r *rig) renew(n int) float64 {
	defer r.closeTo(len(r.stops))
	dir := must(os.MkdirTemp(r.dir, "renewals-"))
	info, _ := r.startDev(dir)
	app, admin, box := client.Client{URL: info.APIURL, Key: info.APIKey}, client.Client{URL: info.APIURL, Key: info.AdminKey}, client.Client{URL: info.SandboxURL}
	d := &database{Pool: must(pgxpool.New(r.ctx, info.DatabaseURL)), rig: r, url: info.DatabaseURL}
	r.stops = append(r.stops, d.Close)
	advance := func(by time.Duration) {
		must(client.Post[sandbox.Now](r.ctx, box, "/control/clock", sandbox.Move{Advance: sandbox.Duration(by)}))
	}

	must(client.Post[json.RawMessage](r.ctx, admin, "/v1/plans",
		`{"code":"weekly","name":"Weekly","product":"weekly","interval":{"unit":"day","count":7},"prices":[{"amount":900,"currency":"CNY"}],"grants":[{"kind":"feature","name":"pro"}]}`))
	r.hammer(32, upTo(n), func(ctx context.Context, i int64) error {
		sub, err := client.Post[subscription.Subscription](ctx, app, "/v1/subscriptions", fmt.Sprintf(`{"customer_id":"c%d","plan":"weekly","currency":"CNY","channel":"alipay"}`, i))
		if err != nil {
			return err
		}
		first, err := client.Get[payment.Payment](ctx, app, "/v1/payments/"+sub.LatestPaymentID)
		if err == nil {
			_, err = client.Post[sandbox.Books](ctx, box, "/control/pay", sandbox.Pay{Reference: first.Latest().Reference})
		}
		return err
	})
	advance(time.Minute)

	began := time.Now()
	for hours := 0; int(d.number(`SELECT count(*) FROM payments WHERE status = 'paid' AND granted_at IS NOT NULL`)) < 2*n; hours++ {
		if advance(time.Hour); hours > 7*24 {
			check(fmt.Errorf("not all of %d subscriptions were renewed within their week", n))
		}
	}
	took := time.Since(began).Seconds()
	d.verify()
	return took
}
