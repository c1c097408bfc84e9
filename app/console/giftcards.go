package console

import "payhub/domain/wallet"

func listGiftCards(r *request) (*view, error) {
	list, err := r.Wallets.GiftCards(r.ctx, r.query("app"), r.page())
	return r.filtered(&view{
		Title: "Gift cards", Tabs: r.siblings(customerLists),
		Main: []section{paged(r, "No gift cards. Apps and finance issue them through the API.", list, []column[*wallet.Wallet]{
			{"Card", func(w *wallet.Wallet) cell { return code("···· " + w.Last4).to(at("gift-cards", w.ID)) }},
			{"Status", func(w *wallet.Wallet) cell { return badge(w.Status) }},
			{"Balance", func(w *wallet.Wallet) cell { return amount(w.Balance, w.Currency) }},
			{"Issued with", func(w *wallet.Wallet) cell { return amount(w.Amount, w.Currency) }},
			{"Expires", func(w *wallet.Wallet) cell { return moment(w.ExpiresAt) }},
			{"Issued", func(w *wallet.Wallet) cell { return moment(w.CreatedAt) }},
		})},
	}, r.appFilter()), err
}

func movementColumns() []column[wallet.Movement] {
	return []column[wallet.Movement]{
		{"Amount", func(m wallet.Movement) cell { return amount(m.Amount, m.Currency) }},
		{"Why", func(m wallet.Movement) cell { return plain(label(m.Kind)) }},
		{"Payment", func(m wallet.Movement) cell { return ref("payments", m.PaymentID) }},
		{"When", func(m wallet.Movement) cell { return moment(m.At) }},
	}
}

func showGiftCard(r *request) (*view, error) {
	w, err := r.Wallets.GiftCard(r.ctx, "", r.param("id"))
	if err != nil {
		return nil, err
	}
	movements, err := r.Wallets.GiftCardMovements(r.ctx, "", w.ID, r.page())
	return &view{
		Parent: link{Label: "Gift cards", URL: at("gift-cards")}, Title: "Gift card ···· " + w.Last4, Badge: badge(w.Status),
		Buttons: []button{r.button("Freeze", at("gift-cards", w.ID, "freeze")).when(!w.Frozen), r.button("Unfreeze", at("gift-cards", w.ID, "unfreeze")).when(w.Frozen)},
		Main:    []section{paged(r, "No movements.", movements, movementColumns())},
		Side: []section{facts("Details",
			fact{"Card", copyable(w.ID)}, fact{"Balance", amount(w.Balance, w.Currency)}, fact{"Issued with", amount(w.Amount, w.Currency)},
			fact{"App", r.appLink(w.AppID)}, fact{"Expires", moment(w.ExpiresAt)},
		)},
	}, err
}

func freezeGiftCard(frozen bool) func(*request) (outcome, error) {
	return func(r *request) (outcome, error) {
		_, err := r.Wallets.Freeze(r.ctx, "", r.param("id"), frozen)
		return outcome{Notice: either(frozen, "The card is frozen.", "The card is no longer frozen.")}, err
	}
}
