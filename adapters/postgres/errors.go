package postgres

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"payhub/domain/problem"
)

// ErrUnavailable marks a failure of the database rather than of the request: the same work may succeed a moment later.
var ErrUnavailable = errors.New("the database is unavailable")

// refusals gives the constraints that callers can run into. Each one's name is its problem's code.
var refusals = map[string]struct{ field, message string }{
	"order_exists":        {"order_id", "already has a payment"},
	"order_already_paid":  {"order_id", "another payment has paid the order"},
	"payment_changed":     {"", "the payment has changed meanwhile"},
	"refund_conflict":     {"refund_no", "was used for another refund"},
	"refund_too_large":    {"amount", "is more than is left to refund"},
	"request_conflict":    {"request_id", "was used for another credit or amount"},
	"duplicate_event":     {"", "the event was received before"},
	"channel_exists":      {"name", "another channel has that name"},
	"product_exists":      {"code", "another product has that code"},
	"plan_exists":         {"code", "another plan has that code"},
	"subscription_exists": {"plan", "the customer already has a subscription to its product"},
	"run_in_progress":     {"", "another run of the channel is in progress"},
	"operator_exists":     {"email", "another operator has that address"},
	"coupon_exists":       {"code", "another coupon has that code"},
}

// Classes of SQLSTATE: connection, rolled back (as by a deadlock), out of resources, shutting down or timed out, I/O.
var passingClasses = []string{"08", "40", "53", "57", "58"}

// translate turns a driver's error into one that callers can act on, and keeps rows' values out of it.
func translate(err error) error {
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok {
		if refusal, ok := refusals[pg.ConstraintName]; ok {
			return problem.Conflict(pg.ConstraintName, "%s", refusal.message).On(refusal.field)
		}
		if pg.Code == "22008" || pg.Code == "22009" {
			return problem.Invalid("", "invalid_time", "a date or time is out of range")
		}
		if pg.Code == "22021" || pg.Code == "22P05" {
			return problem.Invalid("", "invalid_text", "text must be UTF-8 without NUL")
		}
		// 25006 is a primary that has become a replica, and 25P03 a transaction that idled too long.
		if slices.Contains(passingClasses, pg.Code[:2]) || pg.Code == "25006" || pg.Code == "25P03" {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
	if err != nil && !errors.Is(err, ErrUnavailable) && lostConnection(err) {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return err
}

// lostConnection reports whether the database could not be reached, or went away before it had answered.
func lostConnection(err error) bool {
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok && pg.SeverityUnlocalized != "ERROR" {
		return true
	}
	_, broken := errors.AsType[net.Error](err)
	_, unreachable := errors.AsType[*pgconn.ConnectError](err)
	return broken || unreachable || strings.Contains(err.Error(), "conn closed") || slices.ContainsFunc(
		[]error{driver.ErrBadConn, sql.ErrConnDone, io.EOF, io.ErrUnexpectedEOF, context.DeadlineExceeded}, func(target error) bool { return errors.Is(err, target) })
}
