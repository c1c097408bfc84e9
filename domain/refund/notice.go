package refund

import (
	"context"
	"fmt"

	"payhub/domain/money"
	"payhub/domain/notice"
)

// tellCustomer writes to the payer when a refund has ended, or needs their bank details.
func (s *Service) tellCustomer(ctx context.Context, f *file, r *Refund) error {
	app, err := s.Store.App(ctx, r.AppID)
	if err != nil {
		return err
	}
	amount := money.New(r.Amount, r.Currency).Local("en")
	var news string
	switch {
	case r.Status == Succeeded:
		news = fmt.Sprintf("We have refunded %s.", amount)
	case r.Status == Failed && r.Partial:
		news = fmt.Sprintf("We have refunded %s of %s. The rest could not be refunded; please contact us.", money.New(r.AmountRefunded, r.Currency).Local("en"), amount)
	case r.Status == Failed:
		news = fmt.Sprintf("Your refund of %s could not be made; please contact us.", amount)
	case r.Status == Manual && !r.HasPayee:
		news = fmt.Sprintf("Your refund of %s will be paid by bank transfer; please send us your bank details.", amount)
	default:
		return nil
	}

	body := news + "\n\n"
	if r.Reason != "" {
		body += "Reason: " + r.Reason + "\n"
	}
	body += fmt.Sprintf("For: %s\nOrder: %s\nRefund: %s\n", f.Description, f.OrderID, r.ID)
	mail := notice.Notice{AppID: r.AppID, PaymentID: r.PaymentID, Medium: notice.Mail, Recipient: f.Payer.Email, Subject: "Your refund from " + app.Name, Body: body}
	if err := s.Notices.Post(ctx, mail); err != nil || app.RefundSMSAbove == nil || r.Amount <= *app.RefundSMSAbove {
		return err
	}
	return s.Notices.Post(ctx, notice.Notice{AppID: r.AppID, PaymentID: r.PaymentID, Medium: notice.SMS, Recipient: f.Payer.Phone, Body: app.Name + ": " + news})
}
