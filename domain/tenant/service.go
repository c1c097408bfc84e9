package tenant

import (
	"context"
	"time"

	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/page"
	"payhub/domain/patch"
)

// Vault is the part of a store that keeps secrets, encrypted with the master key.
type Vault interface {
	// Secret returns "" when there is none.
	Secret(ctx context.Context, name string) (string, error)
	PutSecret(ctx context.Context, name, value string) error
}

// Apps is the part of a store that reads apps. Another node's change shows within a second.
type Apps interface {
	App(ctx context.Context, id string) (App, error)
}

// Store keeps apps and keys.
type Store interface {
	job.Queue
	audit.Log
	Vault
	Apps
	LockApp(ctx context.Context, id string) (App, error)
	SaveApp(ctx context.Context, app App) error
	FirstApp(ctx context.Context) (App, error)
	ListApps(ctx context.Context, only string, r page.Request) (page.List[App], error)
	KeyByHash(ctx context.Context, hash string) (Key, error)
	LockKey(ctx context.Context, appID, id string) (Key, error)
	SaveKey(ctx context.Context, key Key) error
	ListKeys(ctx context.Context, appID string, r page.Request) (page.List[Key], error)
	// UseNonce reports false when the app has used the nonce before.
	UseNonce(ctx context.Context, appID, nonce string, at time.Time) (bool, error)
}

// Service manages apps and keys, and says who a caller is.
type Service struct {
	Store Store
	Clock clock.Clock
	// Wall dates the requests that apps sign, because their clocks do not move with the sandbox's.
	Wall clock.Clock
}

// CreateApp adds an app, starting from the default settings.
func (s *Service) CreateApp(ctx context.Context, edit patch.Edit[AppSettings]) (App, error) {
	app := App{ID: id.New("app"), AppSettings: DefaultAppSettings(), CreatedAt: s.Clock.Now()}
	err := s.Store.InTx(ctx, func(ctx context.Context) error { return s.saveApp(ctx, &app, edit, "app.created") })
	return app, err
}

// UpdateApp changes an app's settings.
func (s *Service) UpdateApp(ctx context.Context, appID string, edit patch.Edit[AppSettings]) (app App, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if app, err = s.Store.LockApp(ctx, appID); err != nil {
			return err
		}
		return s.saveApp(ctx, &app, edit, "app.updated")
	})
	return app, err
}

func (s *Service) saveApp(ctx context.Context, app *App, edit patch.Edit[AppSettings], action string) error {
	now := s.Clock.Now()
	if err := edit(&app.AppSettings); err != nil {
		return err
	}
	if err := app.check(now); err != nil {
		return err
	}
	if err := s.Store.SaveApp(ctx, *app); err != nil {
		return err
	}
	return s.Store.Audit(ctx, audit.Subject{AppID: app.ID, ObjectID: app.ID}.Did(ctx, now, action, ""))
}
