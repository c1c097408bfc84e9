package main

import (
	"context"
	"math/rand/v2"
	"syscall"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/payment"
)

// An ambush strikes while a provider has moved money and the hub has not heard so. It has a channel to itself,
// at a provider that charges when the hub captures, whose simulator does the work and then holds its answer back.
const (
	ambushChannel = "ambush"
	// firstPoll is when the hub first asks about an attempt. Until then only the node that the payer returns to can capture.
	firstPoll = 5 * time.Second
	// ambushPatience is how long an ambush waits for its moment, which other faults can spoil.
	ambushPatience = 15 * time.Second
	firstAmbush    = 1 << 30 // Ambushes' orders are numbered from here.

	chargeKnown = `SELECT status = 'succeeded' FROM attempts WHERE reference = $1`
	refundKnown = `SELECT accepted FROM refund_parts WHERE source = $1`
)

// lure opens a payment on the ambush channel. It returns nil when other faults get in the way.
func (t *trial) lure(ctx context.Context) (*order, *payment.Payment) {
	t.ambushes++
	o := t.newOrder(firstAmbush + t.ambushes)
	o.outlet = t.ambush
	if p, err := o.open(ctx); err == nil {
		return o, p
	}
	return nil, nil
}

// stall holds back the answer to the next call of an operation, starts that call, and reports whether the books then showed its money.
func (t *trial) stall(ctx context.Context, op sim.Operation, p *payment.Payment, call func(), moved func(sandbox.Books) bool) bool {
	if t.inject(ctx, sandbox.Fault{Channel: ambushChannel, Operation: op, Fault: sim.FaultSlow, Delay: sandbox.Duration(time.Minute)}) != nil {
		return false
	}
	// A fault that is left over only makes a later ambush miss.
	defer func() { _ = t.inject(context.WithoutCancel(ctx), sandbox.Fault{Channel: ambushChannel, Operation: op}) }()
	go call()
	return until(ctx, "the money has moved", func() (bool, error) {
		books, err := client.Get[sandbox.Books](ctx, t.box, "/control/books/"+p.Latest().Reference)
		return moved(books), err
	}) == nil
}

// stallCharge returns a payment whose charge the victim has made, and of which it awaits the answer. No notification is sent.
func (t *trial) stallCharge(ctx context.Context, victim int) *payment.Payment {
	ctx, cancel := context.WithTimeout(ctx, ambushPatience)
	defer cancel()
	o, p := t.lure(ctx)
	if p == nil {
		return nil
	}
	ctx, cancel = context.WithDeadline(ctx, p.Latest().CreatedAt.Add(firstPoll))
	defer cancel()
	t.balancer.victim.Store(uint32(victim))
	pay := func() { _ = o.act(context.WithoutCancel(ctx), p, sandbox.Pay{Notify: sim.NotifyNever, Return: true}) } // The way back is cut off.
	if !t.stall(ctx, sim.OpCapture, p, pay, func(b sandbox.Books) bool { return b.Charged > 0 }) {
		return nil
	}
	return p
}

// killUnaware kills nodes, and counts it when the database then lacks what the provider's books have.
func (t *trial) killUnaware(ctx context.Context, known string, p *payment.Payment, victims ...*child) (blow, error) {
	killed := kill(victims...)
	committed, err := t.holds(ctx, known, p.Latest().Reference)
	if err != nil {
		return blow{}, err
	}
	return blow{fired: killed && !committed, lifted: time.Now(), mended: known, about: p.Latest().Reference}, start(ctx, victims...)
}

func (t *trial) killDuringCharge(ctx context.Context, dice *rand.Rand) (blow, error) {
	victim := dice.IntN(size)
	p := t.stallCharge(ctx, victim)
	if p == nil {
		return blow{}, nil
	}
	return t.killUnaware(ctx, chargeKnown, p, t.nodes[victim])
}

// killDuringRefund kills every node, because any of them may be the one that makes the call.
func (t *trial) killDuringRefund(ctx context.Context, _ *rand.Rand) (blow, error) {
	limited, cancel := context.WithTimeout(ctx, ambushPatience)
	defer cancel()
	o, p := t.lure(limited)
	if p == nil || o.act(limited, p, sandbox.Pay{Return: true}) != nil {
		return blow{}, ctx.Err()
	}
	ask := func() { _ = o.refund(limited, p, o.name, price) } // The journal has the outcome.
	if !t.stall(limited, sim.OpRefund, p, ask, func(b sandbox.Books) bool { return b.Refunded > 0 }) {
		return blow{}, nil
	}
	return t.killUnaware(ctx, refundKnown, p, t.nodes...)
}

// freezeDuringCharge stops a node that holds a payment's lock, until Redis has let the lock go.
func (t *trial) freezeDuringCharge(ctx context.Context, dice *rand.Rand) (b blow, err error) {
	victim, frozenFor := dice.IntN(size), lockExpiry+between(dice, time.Second, 3*time.Second)
	t.redisInUse.Lock()
	defer t.redisInUse.Unlock()
	p := t.stallCharge(ctx, victim)
	if p == nil {
		return b, nil
	}
	if err := t.nodes[victim].process.Signal(syscall.SIGSTOP); err != nil {
		return b, err
	}
	lock := "payhub:lock:capture:" + p.ID
	held := t.locks.Get(ctx, lock).Val()
	sleep(ctx, frozenFor)
	b = blow{fired: held != "" && t.locks.Get(ctx, lock).Val() != held, lifted: time.Now(), mended: chargeKnown, about: p.Latest().Reference}
	return b, t.nodes[victim].process.Signal(syscall.SIGCONT)
}
