package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/provider"
)

const (
	// clients is how many orders have a request under way at once. One that waits gives up its seat.
	clients = 48
	// maxOpen bounds the orders that have begun and not ended.
	maxOpen = 1500
)

// workload starts orders.
type workload struct {
	*trial
	seats   chan struct{}
	orders  sync.WaitGroup
	started atomic.Int64
	open    atomic.Int64
}

// order is one customer's visit. Its number and the seed decide all its choices.
type order struct {
	*trial
	number int64
	name   string // The id of the order and of its customer.
	dice   *rand.Rand
	outlet outlet
	seats  chan struct{} // Nil for an order that needs none.
}

func (t *trial) newOrder(number int64) *order {
	o := &order{trial: t, number: number, name: fmt.Sprint("order-", number), dice: t.dice(uint64(number))}
	o.outlet = pick(o.dice, t.outlets)
	return o
}

// generate starts orders until stop ends. They go on until ctx does.
func (w *workload) generate(ctx, stop context.Context) {
	pace := time.NewTicker(time.Second / time.Duration(w.Rate))
	defer pace.Stop()
	for ; stop.Err() == nil; <-pace.C {
		if w.open.Load() > maxOpen {
			continue
		}
		w.seats <- struct{}{}
		o := w.newOrder(w.started.Add(1))
		o.seats = w.seats
		w.open.Add(1)
		w.orders.Go(func() {
			o.play(ctx)
			w.open.Add(-1)
			<-w.seats
		})
	}
}

func (o *order) pause(ctx context.Context, d time.Duration) {
	if o.seats != nil {
		<-o.seats
		defer func() { o.seats <- struct{}{} }()
	}
	sleep(ctx, d)
}

// both does two things at once. The order keeps its seat meanwhile.
func (o *order) both(first, second func(*order) error) (firstErr, secondErr error) {
	twin := *o
	twin.seats, twin.dice = nil, rand.New(rand.NewPCG(o.dice.Uint64(), 0))
	var done sync.WaitGroup
	done.Go(func() { secondErr = second(&twin) })
	firstErr = first(o)
	done.Wait()
	return firstErr, secondErr
}

const unexpectedRefusals = "Orders that met an unexpected refusal"

func (o *order) play(ctx context.Context) {
	share := o.dice.IntN(100)
	for _, j := range journeys {
		if share -= j.percent; share >= 0 {
			continue
		}
		if err := j.play(o, ctx); ctx.Err() != nil && err != nil {
			o.report.count("Orders left unfinished when patience ran out", 1)
		} else if err != nil && !errors.Is(err, errTurnedAway) {
			o.report.count(unexpectedRefusals, 1)
			o.logf("%s on %s, %s: %v", o.name, o.outlet.name, j.name, err)
		}
		return
	}
}

var (
	callFaults   = []sim.FaultKind{sim.FaultTimeout, sim.FaultLostReply, sim.FaultRateLimit, sim.FaultError}
	notifyFaults = []sim.FaultKind{sim.FaultDrop, sim.FaultDouble, sim.FaultSlow}
)

// jinx sometimes has the provider misbehave in the next call of one of the operations, whoever makes it.
func (o *order) jinx(ctx context.Context, percent int, operations ...sim.Operation) {
	if o.dice.IntN(100) >= percent || o.outlet.name == ambushChannel {
		return
	}
	f := sandbox.Fault{Channel: o.outlet.name, Operation: pick(o.dice, operations), Fault: pick(o.dice, callFaults), Times: new(1 + o.dice.IntN(2))}
	if f.Operation == sim.OpNotify {
		if f.Fault = pick(o.dice, notifyFaults); f.Fault == sim.FaultSlow {
			f.Delay = sandbox.Duration(between(o.dice, time.Second, 3*firstPoll))
		}
	}
	if err := o.inject(ctx, f); err != nil && ctx.Err() == nil {
		o.logf("could not set a provider's fault: %v", err)
	}
}

// inject replaces an operation's faults, so that they cannot pile up on a call that is seldom made.
func (t *trial) inject(ctx context.Context, f sandbox.Fault) error {
	_, err := client.Post[struct{}](ctx, t.box, "/control/faults", sandbox.Fault{Channel: f.Channel, Operation: f.Operation, Times: new(0)})
	if err == nil && f.Fault != "" {
		_, err = client.Post[struct{}](ctx, t.box, "/control/faults", f)
	}
	return err
}

// ana has every detail that any provider asks for.
var ana = provider.Payer{Name: "Ana Exemplo", Email: "ana@example.com", Document: "31415926590", IP: "127.0.0.1"}
