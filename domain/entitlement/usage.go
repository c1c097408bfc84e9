package entitlement

import (
	"context"
	"slices"
	"time"

	"payhub/domain/catalog"
	"payhub/domain/id"
	"payhub/domain/problem"
)

// Spend asks to use credits.
type Spend struct {
	RequestID string `json:"request_id" minLength:"1" maxLength:"128" example:"render-42" doc:"Unique for the customer. A repeat spends nothing more."`
	Credit    string `json:"credit" minLength:"1" maxLength:"64" example:"credits"`
	Amount    int64  `json:"amount" minimum:"1" maximum:"999999999999" example:"5"`
}

// Usage is credits that were spent.
type Usage struct {
	ID         string `json:"id" bun:",pk"`
	AppID      string `json:"-"`
	CustomerID string `json:"customer_id"`
	Spend
	Remaining int64     `json:"remaining" doc:"What was left of the credit afterwards."`
	Draws     []Draw    `json:"draws" nullable:"false"`
	CreatedAt time.Time `json:"created_at"`
}

// Draw is what a usage took from one grant.
type Draw struct {
	GrantID string `json:"grant_id"`
	Amount  int64  `json:"amount"`
}

// Use spends credits, those that expire soonest first. It spends all that is asked or nothing.
func (s *Service) Use(ctx context.Context, c Customer, spend Spend) (u Usage, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		now := s.Clock.Now()
		// Locking first makes a repeat wait for the original, and then find it.
		grants, err := s.Store.LockCurrentGrants(ctx, c, catalog.Credits, spend.Credit, now)
		if err != nil {
			return err
		}
		if u, err = s.Store.Usage(ctx, c, spend.RequestID); err == nil && u.Spend != spend {
			return problem.Conflict("request_conflict", "was used for another credit or amount").On("request_id")
		} else if !problem.IsNotFound(err) {
			return err
		}

		u = Usage{ID: id.New("use"), AppID: c.AppID, CustomerID: c.ID, Spend: spend, CreatedAt: now}
		drawn, err := u.draw(grants, now)
		for _, g := range drawn {
			if err == nil {
				err = s.Store.UpdateGrant(ctx, g)
			}
		}
		if err != nil {
			return err
		}
		return s.Store.InsertUsage(ctx, u)
	})
	return u, err
}

// draw takes the usage's amount from the grants, and returns those that it changed.
func (u *Usage) draw(grants []*Grant, now time.Time) ([]*Grant, error) {
	grants = slices.DeleteFunc(grants, func(g *Grant) bool { return !g.CountsAt(now) || g.Remaining == 0 })
	var available int64
	for _, g := range grants {
		available += g.Remaining
	}
	if available < u.Amount {
		return nil, problem.Insufficient("insufficient_credits", "only %d %s are left", available, u.Credit).On("amount")
	}
	u.Remaining = available - u.Amount

	slices.SortStableFunc(grants, func(a, b *Grant) int {
		if a.ExpiresAt.IsZero() || b.ExpiresAt.IsZero() {
			return b.ExpiresAt.Compare(a.ExpiresAt) // Those that never expire go last.
		}
		return a.ExpiresAt.Compare(b.ExpiresAt)
	})
	for need := u.Amount; need > 0; {
		g := grants[len(u.Draws)]
		n := min(need, g.Remaining)
		g.Remaining, g.Used, need = g.Remaining-n, g.Used+n, need-n
		u.Draws = append(u.Draws, Draw{GrantID: g.ID, Amount: n})
	}
	return grants[:len(u.Draws)], nil
}
