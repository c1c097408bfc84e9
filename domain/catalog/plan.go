package catalog

import (
	"context"
	"fmt"
	"time"

	"payhub/domain/civil"
	"payhub/domain/patch"
	"payhub/domain/problem"
)

const (
	defaultGraceDays = 7
	maxPeriodMonths  = 120
)

// Plan is something paid for period by period.
type Plan struct {
	AppID string `json:"app_id" bun:",pk"`
	Code  string `json:"code" bun:",pk"`
	PlanOffer
	CreatedAt time.Time `json:"created_at"`
}

// PlanOffer is the part of a plan that can change. A subscription keeps the offer that it was made under.
type PlanOffer struct {
	Offer
	Product   string         `json:"product" required:"false" maxLength:"64" example:"pro" doc:"Plans of one product replace each other, and a customer has one subscription to it. The plan's own code by default."`
	Interval  civil.Interval `json:"interval" required:"false" bun:"every" doc:"One month by default."`
	TrialDays int            `json:"trial_days" required:"false" minimum:"0" maximum:"730" doc:"Free days before the first charge, once for each customer and product."`
	GraceDays int            `json:"grace_days" required:"false" minimum:"1" maximum:"30" doc:"How long grants outlast an unpaid renewal. 7 by default."`
	Rollover  bool           `json:"rollover" required:"false" doc:"Unused credits last as long as the subscription, and not just their period."`
}

// DefaultPlanOffer is what a new plan starts from.
func DefaultPlanOffer(code string) PlanOffer {
	return PlanOffer{
		Offer: Offer{Active: true, Clawback: ClawbackUnused}, Product: code,
		Interval: civil.Interval{Unit: civil.Month, Count: 1}, GraceDays: defaultGraceDays,
	}
}

func (o *PlanOffer) check() error {
	switch {
	case !validCode.MatchString(o.Product):
		return problem.Invalid("product", "invalid_code", "must be up to 64 letters, digits, dots, - and _")
	case o.Interval.Days()+o.Interval.Months() < 1 || o.Interval.Months() > maxPeriodMonths:
		return problem.Invalid("interval", "invalid_interval", "must be from one day to ten years")
	case o.GraceDays < 1:
		return problem.Invalid("grace_days", "invalid_value", "must be at least 1, because no provider renews on the dot")
	}
	for i, rule := range o.Grants {
		if rule.Days != 0 {
			return problem.Invalid(fmt.Sprintf("grants[%d].days", i), "invalid_grant", "a plan's grants last for their period, so they take no days")
		}
	}
	return o.Offer.check()
}

// CreatePlan adds a plan.
func (s *Service) CreatePlan(ctx context.Context, appID, code string, edit patch.Edit[PlanOffer]) (Plan, error) {
	p := Plan{AppID: appID, Code: code, PlanOffer: DefaultPlanOffer(code), CreatedAt: s.Clock.Now()}
	err := s.change(ctx, appID, code, "plan.created", func(ctx context.Context) error {
		if err := editChecked(&p.PlanOffer, edit, p.check); err != nil {
			return err
		}
		return s.Store.InsertPlan(ctx, p)
	})
	return p, err
}

// UpdatePlan changes a plan for later subscriptions.
func (s *Service) UpdatePlan(ctx context.Context, appID, code string, edit patch.Edit[PlanOffer]) (p Plan, err error) {
	err = s.change(ctx, appID, code, "plan.updated", func(ctx context.Context) error {
		if p, err = s.Store.LockPlan(ctx, appID, code); err != nil {
			return err
		}
		product := p.Product
		if err := editChecked(&p.PlanOffer, edit, p.check); err != nil {
			return err
		}
		if p.Product != product {
			return problem.Invalid("product", "immutable", "cannot change, or a subscriber could subscribe to the plan a second time")
		}
		return s.Store.UpdatePlan(ctx, p)
	})
	return p, err
}

// PlanOnSale finds a plan that can be subscribed to.
func (s *Service) PlanOnSale(ctx context.Context, appID, code string) (Plan, error) {
	plan, err := s.Store.Plan(ctx, appID, code)
	if err != nil {
		return Plan{}, problem.Unknown(err, "plan", "plan", code)
	}
	if !plan.Active {
		return Plan{}, problem.Invalid("plan", "plan_inactive", "the plan %s is not on sale", code)
	}
	return plan, nil
}
