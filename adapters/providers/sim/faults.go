package sim

import (
	"maps"
	"slices"
	"time"
)

// Operation is a kind of call that a fault can hit.
type Operation string

// The operations. A simulator may name more of its own.
const (
	OpPay         Operation = "pay"
	OpQuery       Operation = "query"
	OpClose       Operation = "close"
	OpCapture     Operation = "capture"
	OpRefund      Operation = "refund"
	OpRefundQuery Operation = "refund_query"
	OpStatement   Operation = "statement"
	OpNotify      Operation = "notify" // Sending a notification.
)

// FaultKind is a way to misbehave.
type FaultKind string

// The faults. OpNotify takes FaultDrop, FaultDouble and FaultSlow; calls take all but the first two.
const (
	FaultDrop      FaultKind = "drop"
	FaultDouble    FaultKind = "double"
	FaultSlow      FaultKind = "slow"       // Done, and answered after Delay.
	FaultTimeout   FaultKind = "timeout"    // Not done, never answered.
	FaultLostReply FaultKind = "lost_reply" // Done, and the connection drops.
	FaultError     FaultKind = "error"      // Not done; the provider's system error.
	FaultRateLimit FaultKind = "rate_limit"
	FaultDecline   FaultKind = "decline" // A definite refusal.
)

// Fault makes the next calls of one operation misbehave.
type Fault struct {
	Operation Operation
	Kind      FaultKind
	Times     int
	Delay     time.Duration
}

// Inject queues a fault behind those set for its operation. Zero Times clears them instead.
func (w *World) Inject(f Fault) {
	w.Do(func() {
		if f.Times > 0 {
			w.faults = append(w.faults, &f)
			return
		}
		w.faults = slices.DeleteFunc(w.faults, func(set *Fault) bool { return set.Operation == f.Operation })
	})
}

// Fired counts the faults that calls have really met.
func (w *World) Fired() map[FaultKind]int {
	var fired map[FaultKind]int
	w.Do(func() { fired = maps.Clone(w.fired) })
	return fired
}

// TakeFault uses up the next fault set for op; its Kind is empty when there is none.
// Routes use Operate. This is for what a simulator does by itself, such as a renewal.
func (w *World) TakeFault(op Operation) Fault {
	i := slices.IndexFunc(w.faults, func(f *Fault) bool { return f.Operation == op })
	if i < 0 {
		return Fault{}
	}
	f := w.faults[i]
	if f.Times--; f.Times == 0 {
		w.faults = slices.Delete(w.faults, i, i+1)
	}
	w.fired[f.Kind]++
	return *f
}

// Operate answers a call by running do, unless a fault is set for op.
func (w *World) Operate(r *Request, op Operation, do func() Reply) Reply {
	switch f := w.TakeFault(op); f.Kind {
	case FaultTimeout:
		return Reply{wait: longestHang, drop: true}
	case FaultLostReply:
		do()
		return Reply{drop: true}
	case FaultSlow:
		reply := do()
		reply.wait = f.Delay
		return reply
	case FaultError, FaultRateLimit, FaultDecline:
		return w.simulator.Refuse(r, op, f.Kind)
	default:
		return do()
	}
}
