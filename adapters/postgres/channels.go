package postgres

import (
	"context"
	"strings"

	"payhub/domain/channel"
	"payhub/domain/provider"
)

func (db *DB) Channels(ctx context.Context) ([]channel.Channel, error) {
	return cached(ctx, db, "channels", func() ([]channel.Channel, error) {
		return all[channel.Channel](ctx, db, from[channel.Channel](db).Order("name"))
	})
}

func (db *DB) LockChannel(ctx context.Context, name string) (channel.Channel, error) {
	// A change to a channel is a patch of its settings, which must not come from the cache.
	if t := txOf(ctx); t != nil {
		t.changesSetup = true
	}
	return one[channel.Channel](ctx, db, "channel", from[channel.Channel](db).Where("name = ?", name).For(forUpdate))
}

func (db *DB) InsertChannel(ctx context.Context, c channel.Channel) error {
	return db.writeSetup(ctx, db.insert(&c))
}

func (db *DB) UpdateChannel(ctx context.Context, c channel.Channel) error {
	return db.writeSetup(ctx, db.update(&c))
}

// Memory is where a channel's adapter keeps its lasting values.
func (db *DB) Memory(channelName string) provider.Memory { return memory{db: db, channel: channelName} }

type memory struct {
	db      *DB
	channel string
}

func (m memory) Recall(ctx context.Context, customerID, key string) (string, error) {
	values, err := all[string](ctx, m.db, m.db.bun.NewRaw(
		`SELECT value FROM channel_memory WHERE channel = ? AND customer_id = ? AND key = ?`, m.channel, customerID, key))
	return strings.Join(values, ""), err
}

func (m memory) Keep(ctx context.Context, customerID, key, value string) (string, error) {
	return m.put(ctx, customerID, key, value, "channel_memory.value")
}

func (m memory) Replace(ctx context.Context, customerID, key, value string) error {
	_, err := m.put(ctx, customerID, key, value, "excluded.value")
	return err
}

func (m memory) put(ctx context.Context, customerID, key, value, winner string) (string, error) {
	var stands string
	err := scan(ctx, m.db, m.db.bun.NewRaw(`
		INSERT INTO channel_memory (channel, customer_id, key, value) VALUES (?, ?, ?, ?)
		ON CONFLICT (customer_id, channel, key) DO UPDATE SET value = `+winner+` RETURNING value`, m.channel, customerID, key, value), &stands)
	return stands, err
}
